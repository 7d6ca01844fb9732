import { collect, type Diagnostic, fail } from '../diagnostics/diagnostic.js';
import { suggest } from '../diagnostics/wording.js';
import type { Engines } from '../loader/engines.js';
import { cachedFor, lockIn } from '../loader/file-results.js';
import { driftWarnings, type LoadedPlan, loadPlan, requireLock } from '../loader/load-plan.js';
import { diffLocks, type PlanDiff, suspects, type TracedTask, traced } from '../lock/diff.js';
import { type Lock, lockOf } from '../lock/lock.js';
import { standInFor } from '../lock/pending.js';
import { findNamed } from '../plan/names.js';
import { filesAtRef } from '../project/git.js';
import { locateProject, type Outcome, type PipelineOptions } from '../project/options.js';
import { type PipelineFiles, readPipelineFiles } from '../project/pipeline-files.js';
import { type DataChange, diffData } from './diff-data.js';

export interface DiffOptions extends PipelineOptions {
  /** A spec or a lock to compare `spec` with. Default: the lock beside `spec`. `spec` may then be a lock too. */
  readonly from?: string;
  /** A git ref to compare `spec` with instead. */
  readonly against?: string;
  /** Runs both plans, publishing nothing, and compares their rows. */
  readonly data?: boolean;
  /** Makes the exit code 3 where there is a difference. */
  readonly exitCode?: boolean;
}

export interface DiffReport extends Outcome, PlanDiff {
  /** What the two sides are called. */
  readonly from: string;
  readonly to: string;
  /** With `data`: each task whose rows differ. */
  readonly data?: readonly DataChange[];
}

/** Compiles only the named tasks of a lock, against the columns that it pins for the rest. One that fails is left out. */
function tracedIn(engines: Engines, pipeline: PipelineFiles, names: readonly string[]): Promise<TracedTask[]> {
  const { workDirectory, configuration } = engines.context;
  return cachedFor(workDirectory, 'lineage', pipeline.file, [names, configuration.params], async () => {
    const { compileWith, parseLock } = await import('../loader/compile-plan.js');
    const { spec, lock } = parseLock(pipeline.file);
    const wanted = new Set(names);
    const tasks = spec.tasks.flatMap((task) =>
      task.spec && wanted.has(task.name.text)
        ? {
            ...task,
            spec: {
              ...task.spec,
              assert: undefined,
              needs:
                task.spec.run &&
                task.spec.needs?.filter(
                  ({ text }) => names.includes(text) || lock.some(({ definition }) => definition.name === text),
                ),
            },
          }
        : [],
    );
    const given = lock.filter(
      ({ definition: { kind, name } }) => kind === 'source' || (kind === 'task' && !wanted.has(name)),
    );
    const inputs = {
      spec: { ...spec, sources: [], tasks },
      problems: [],
      pinned: lock,
      given,
    };
    const compiled = await collect([], () => compileWith(engines, pipeline, { toRun: false, compared: true }, inputs));
    return compiled?.compilation.plan.tasks.map(traced) ?? [];
  });
}

/** The older side, which is absent where a git ref has no such spec. */
function olderFiles(engines: Engines, { from, against, cwd }: DiffOptions): PipelineFiles | undefined {
  if (from !== undefined && against !== undefined)
    fail('usage', '--against names the older side, so only one file can be given', 'drop one of the two');
  if (from !== undefined) return readPipelineFiles(locateProject({ spec: from, cwd }).spec);
  if (!engines.context.files.spec)
    fail(
      'usage',
      `${engines.context.files.file.shown} is a lock, and there is nothing to compare it with`,
      'name two files',
    );
  if (against !== undefined) return filesAtRef(against, engines.context.files);
  const lock = requireLock(engines.context.files);
  return { file: lock, lock };
}

function checkParams(engines: Engines, locks: readonly Lock[]): void {
  const declared = locks.flat().flatMap(({ definition }) => (definition.kind === 'param' ? definition : []));
  const unknown = Object.keys(engines.context.configuration.params).find((name) => !findNamed(declared, name));
  if (unknown !== undefined)
    fail(
      'unknown-param',
      `--param ${unknown}: neither side has such a parameter`,
      suggest(unknown, declared, 'parameters'),
    );
}

export async function diffPlans(engines: Engines, options: DiffOptions): Promise<DiffReport> {
  const found = olderFiles(engines, options);
  // A spec without a lock borrows the other side's pins, so that both read their sources alike.
  const older = found && { ...found, lock: found.lock ?? engines.context.files.lock };
  const newer = { ...engines.context.files, lock: engines.context.files.lock ?? found?.lock };
  const toRun = options.data ?? false;
  const lockFor = (pipeline: PipelineFiles, loaded: LoadedPlan | undefined): Promise<Lock> | Lock =>
    pipeline.spec && loaded
      ? lockOf(loaded.definitions, loaded.plan)
      : lockIn(engines.context.workDirectory, pipeline.file);

  const now = await loadPlan(engines, { toRun: toRun && newer.spec !== undefined, compared: true }, newer);
  // A lock holds no defaults, so it runs with the values of the other side.
  const was =
    older && (older.spec || toRun)
      ? await loadPlan(engines, { toRun: toRun && older.spec !== undefined, compared: true }, older)
      : undefined;
  const before = older ? await lockFor(older, was) : [];
  const { lock: after, tasks: unplanned } = standInFor(now.pending, await lockFor(newer, now), before);
  checkParams(engines, [before, after]);

  const tasks = [...now.plan.tasks.map(traced), ...unplanned];
  const names = suspects(before, after, tasks);
  const oldTasks =
    was?.plan.tasks.map(traced) ?? (older && names.length > 0 ? await tracedIn(engines, older, names) : []);
  const planDiff = diffLocks(before, after, oldTasks, tasks);
  const diagnostics: Diagnostic[] = [...now.warnings, ...(newer.spec ? await driftWarnings(now) : [])];
  const data = toRun ? await diffData(engines, was, now, after, diagnostics) : undefined;
  const differs = planDiff.changes.length > 0 || (data?.length ?? 0) > 0;
  const from = older?.file.shown ?? `${options.against}, which has no such pipeline`;
  return { from, to: newer.file.shown, ...planDiff, data, exit_code: options.exitCode && differs ? 3 : 0, diagnostics };
}
