// Writes the lock.

import type { Question } from '../compiler/question.js';
import { collect, type Diagnostic, Failure, fail, type Rows, warning } from '../diagnostics/diagnostic.js';
import { counted, quoted, suggest } from '../diagnostics/wording.js';
import { entryDigest, inLockOrder, keyOf, type Lock, lockOf } from '../lock/lock.js';
import { requireKnownFormat } from '../lock/read.js';
import { salvage } from '../lock/salvage.js';
import { printLock } from '../lock/write.js';
import { type Definition, fieldOf, type Kind } from '../plan/definition.js';
import { sameName } from '../plan/names.js';
import type { Answer, Source, Task } from '../plan/plan.js';
import { realPath } from '../project/paths.js';
import { lockBeside, type ReadFile } from '../project/pipeline-files.js';
import { replaceFile } from '../project/replace-file.js';
import { lockText, parseLock, parseSpec } from './compile-plan.js';
import type { Engines } from './engines.js';
import { compileAfresh, type LoadedPlan } from './load-plan.js';
import type { QuestionHandler } from './needs.js';
import { planRecord } from './plan-record.js';

export interface NewPlan {
  readonly task: string;
  readonly model: Answer['model'];
  readonly attempts: number;
  /** With `candidates`: how many were sampled, and how many gave this result. */
  readonly candidates: number;
  readonly agreeing: number;
  /** As YAML. */
  readonly plan: string;
  readonly rows: number | null;
  readonly sample: Rows;
}

/** Keeps each pinned proposal that still passes, and asks a model for the others. */
export interface Planner {
  readonly answer: QuestionHandler;
  readonly planned: readonly NewPlan[];
  readonly warnings: readonly Diagnostic[];
}

export interface Relocked {
  readonly file: ReadFile;
  readonly written: boolean;
  readonly changes: readonly {
    readonly name: string;
    readonly kind: Kind;
    readonly change: 'added' | 'removed' | 'changed';
  }[];
  readonly planned: readonly NewPlan[];
  /** With an error among them, the lock has gained only the proposals that passed. */
  readonly diagnostics: readonly Diagnostic[];
}

export interface RelockOptions {
  /** The sources and tasks whose pins start afresh. */
  readonly update?: readonly string[];
  readonly destination: 'disk' | 'memory';
  /** `onPlanned` is called with each task as soon as it has a new proposal. */
  readonly openPlanner: (onPlanned: (task: Task, question: Question) => void) => Promise<Planner>;
}

/** The entries to start from: all of a valid lock, and what can be saved of a damaged one. */
function formerEntries(file: ReadFile | undefined, diagnostics: Diagnostic[]): Lock {
  if (!file) return [];
  requireKnownFormat(lockText(file));
  try {
    return parseLock(file).lock;
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    const saved = salvage(lockText(file));
    diagnostics.push(
      warning(
        'lock-damaged',
        `${thrown.message}; it is written again, from the spec and ${counted(saved.length, 'sound pin')}`,
      ),
    );
    return saved;
  }
}

function changesBetween(before: Lock, after: Lock): Relocked['changes'] {
  const seals = new Set(before.map(entryDigest));
  const [old, now] = [before, after].map(
    (lock) => new Map(lock.map(({ definition }) => [keyOf(definition), definition])),
  ) as [Map<string, Definition>, Map<string, Definition>];
  return [
    ...after
      .filter((entry) => !seals.has(entryDigest(entry)))
      .map(({ definition: { name, kind } }) => ({
        name,
        kind,
        change: old.has(keyOf({ kind, name })) ? ('changed' as const) : ('added' as const),
      })),
    ...[...old]
      .filter(([key]) => !now.has(key))
      .map(([, { name, kind }]) => ({ name, kind, change: 'removed' as const })),
  ];
}

function namesToUpdate(update: readonly string[], definitions: readonly Definition[]): string[] {
  const tables = definitions.filter(({ kind }) => kind === 'source' || kind === 'task');
  return update.flatMap((wanted) => {
    const named = tables.filter(
      ({ name, fields }) => sameName(name, wanted) || sameName(String(fieldOf(fields.made_by, 'task') ?? ''), wanted),
    );
    const help = (): string => suggest(wanted, tables, 'sources and tasks');
    return named.length > 0
      ? named.map(({ name }) => name)
      : fail('unknown-table', `--update: there is no source or task ${quoted(wanted)}`, help());
  });
}

/** The lock so far, with a newly planned task and all that it was verified on. */
function withPlanned(lock: Lock, definitions: readonly Definition[], task: Task, { upstream }: Question): Lock {
  const compiled = { sources: upstream.sources, tasks: [...upstream.tasks, task] };
  const names = new Set([...compiled.sources, ...compiled.tasks].map(({ name }) => name));
  const added = lockOf(
    definitions.filter(({ kind, name }) => kind === 'policy' || kind === 'param' || names.has(name)),
    compiled,
  );
  return inLockOrder([...new Map([...lock, ...added].map((entry) => [keyOf(entry.definition), entry])).values()]);
}

/** The command goes on with the new lock. */
export async function relock(
  engines: Engines,
  { update = [], destination, openPlanner }: RelockOptions,
): Promise<Relocked> {
  const { files: pipeline } = engines.context;
  const spec = pipeline.spec ?? fail('usage', `${pipeline.file.shown} is a lock`, 'name the pipeline file');
  const diagnostics: Diagnostic[] = [];
  const former = formerEntries(pipeline.lock, diagnostics);
  let afresh: readonly string[] = [];
  const review = (definitions: readonly Definition[]): void => {
    afresh = namesToUpdate(update, definitions);
  };
  const inputs = {
    ...parseSpec(spec),
    pinned: former,
    refresh: { afresh: (name: string): boolean => afresh.includes(name) },
    review,
  };
  const compile = (answer: QuestionHandler, asksModel = false): Promise<LoadedPlan> =>
    compileAfresh(engines, pipeline, { toRun: false }, { ...inputs, answer, asksModel });

  // No model is asked, and no proposal is tried, until all the rest of the spec is known to be valid.
  let loaded: LoadedPlan | undefined = await compile(async () => undefined);
  const { definitions, services } = loaded;
  let file: ReadFile = pipeline.lock ?? { ...lockBeside(spec), bytes: Buffer.alloc(0) };
  let lock = former;
  const save = (next: Lock): void => {
    const before = lockText(file).content;
    lock = next;
    const printed = { ...file, bytes: Buffer.from(printLock(next)) };
    // A checkout may have given the lock other line ends, which is no reason to touch it.
    if (before === lockText(printed).content) return;
    parseLock(printed);
    if (destination === 'disk')
      replaceFile({ ...printed, path: services.paths.confine(realPath(printed.path), undefined) }, printed.bytes);
    file = printed;
  };

  let planned: readonly NewPlan[] = [];
  if (loaded.pending.length > 0) {
    engines.emit(planRecord(loaded, pipeline, loaded.pending));
    // Each proposal is saved as it passes, so that neither a later failure nor a signal loses it.
    const answers = await openPlanner((task, question) => save(withPlanned(lock, definitions, task, question)));
    const problems: Diagnostic[] = [];
    loaded = await collect(problems, () => compile((asked) => answers.answer(asked), true));
    diagnostics.push(...answers.warnings, ...problems);
    planned = answers.planned;
  }
  if (loaded) save(lockOf(definitions, loaded.plan));
  engines.context.files = { ...pipeline, lock: file };
  const changes = changesBetween(former, lock);
  const isRepinned = ({ name, pinned }: Source): boolean =>
    !pinned && changes.some((each) => each.kind === 'source' && each.name === name);
  for (const source of loaded?.plan.sources.filter(isRepinned) ?? [])
    diagnostics.push(
      ...((await loaded?.sources.decisionsToPin(source, engines.context.mode === 'apply' ? 'run' : 'lock')) ?? []),
    );
  return {
    file,
    written: file !== pipeline.lock,
    changes,
    planned,
    diagnostics: [...diagnostics, ...(loaded?.warnings ?? [])],
  };
}
