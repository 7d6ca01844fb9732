// The plan for a command: the stored one while all that it rests on still holds, else a fresh compile.
import type { Compilation } from '../compiler/compile.js';
import { collect, type Diagnostic, Failure, hasErrors } from '../diagnostics/diagnostic.js';
import { currentIdentity } from '../engine/file-digests.js';
import { realPath } from '../engine/paths.js';
import { resolveTargets, type Target } from '../engine/targets.js';
import { ENGINE } from '../engine/version.js';
import { compareText, digestOf, sha256 } from '../plan/digest.js';
import type { Plan } from '../plan/plan.js';
import type { Grounds, PlanRequest } from './compile-plan.js';
import type { Engine, Session } from './session.js';

export interface Loaded extends Engine {
  readonly plan: Plan;
  readonly targets: readonly Target[];
  /** Required parameters that were given no value. */
  readonly unset: readonly string[];
  readonly warnings: readonly Diagnostic[];
}

interface Stored {
  readonly question: string;
  readonly compilation: Compilation;
  readonly grounds: Grounds;
}

/** The spec's identity is part of it, so that a state folder from elsewhere can never supply a plan. */
function questionOf({ spec, organisation, params }: Session, { select }: PlanRequest): string {
  const files = [spec, organisation].map((file) => file && [file.path, file.shown, sha256(file.bytes)]);
  return digestOf([ENGINE, files, currentIdentity(spec.path), Object.entries(params), select]);
}

async function stillHolds(
  { compilation: { plan }, grounds }: Stored,
  { workspace, sources }: Engine,
): Promise<boolean> {
  const { paths, asOf } = workspace.settings;
  if (grounds.asOf !== undefined && grounds.asOf !== asOf) return false;
  for (const { template, path, digest } of grounds.texts) {
    if (
      paths.input(await paths.render(template), template.place) !== path ||
      (await workspace.digests.digestOf(path)) !== digest
    )
      return false;
  }
  await sources.expect(plan.sources);
  const data = new Map(grounds.data);
  for (const source of plan.sources) {
    if (digestOf(await sources.columns(source)) !== digestOf(source.columns)) return false;
    if (data.has(source.name) && (await sources.input(source)).digest !== data.get(source.name)) return false;
  }
  return true;
}

async function recallOrCompile(session: Session, request: PlanRequest): Promise<Stored & { engine: Engine }> {
  const slot = digestOf(['plan', session.spec.path, request.needsValues]);
  const question = questionOf(session, request);
  const stored = session.state.read<Stored>(slot);
  if (stored?.question === question) {
    const engine = session.openEngine(stored.compilation.setting, stored.grounds.organisationPaths);
    // Whatever went wrong here, the compiler reports it in its place.
    if (await collect([], () => stillHolds(stored, engine))) return { ...stored, engine };
  }
  const { compilePlan } = await import('./compile-plan.js');
  const { engine, ...made } = await compilePlan(session, request);
  if (!hasErrors(made.compilation.diagnostics)) session.state.write(slot, { question, ...made });
  return { question, ...made, engine };
}

/** Each once, as the tasks of a `for_each` share their mistakes, and in the order of the file. */
function tidy(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  const distinct = new Map(
    diagnostics.map((each) => [JSON.stringify([each.code, each.file, each.line, each.column, each.message]), each]),
  );
  return [...distinct.values()].sort(
    (a, b) =>
      compareText(a.file ?? '', b.file ?? '') || (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0),
  );
}

/** Fails with every error in the pipeline. */
export async function loadPlan(session: Session, request: PlanRequest): Promise<Loaded> {
  const diagnostics: Diagnostic[] = [];
  const found = await collect(diagnostics, () => recallOrCompile(session, request));
  if (!found) throw new Failure(tidy(diagnostics));
  const {
    compilation: { plan, declared, setting },
    grounds,
    engine,
  } = found;
  diagnostics.push(...found.compilation.diagnostics);
  // Links can change while the spec does not, so paths are checked on every run.
  const files = [session.spec, session.organisation, ...grounds.texts].flatMap((file) =>
    file ? realPath(file.path) : [],
  );
  const targets = await resolveTargets(
    declared.outputs,
    { sources: declared.sources, files },
    engine.workspace,
    diagnostics,
  );
  if (hasErrors(diagnostics)) throw new Failure(tidy(diagnostics));
  const selected = new Set(plan.tasks.map(({ name }) => name));
  return {
    ...engine,
    plan,
    targets: targets.filter(({ output }) => selected.has(output.task)),
    unset: setting.unset,
    warnings: tidy(diagnostics),
  };
}
