// Loads a command's plan: the cached one if all that it depends on is unchanged, and otherwise by compiling.

import { isAbsence } from '../compiler/host.js';
import type { Pending } from '../compiler/question.js';
import { asWarning, collect, type Diagnostic, Failure, fail, hasErrors, warning } from '../diagnostics/diagnostic.js';
import { listed } from '../diagnostics/wording.js';
import { resolveTargets, type Target } from '../engine/outputs/targets.js';
import { addressIn } from '../engine/sources/databases.js';
import { findDeclared, secretsOf } from '../engine/tasks/command-environment.js';
import type { Stale } from '../lock/staleness.js';
import type { Definition } from '../plan/definition.js';
import type { Plan, SourceColumns } from '../plan/plan.js';
import { realPath } from '../project/paths.js';
import { lockBeside, type PipelineFiles, type ReadFile } from '../project/pipeline-files.js';
import { projectFiles } from '../project/settings.js';
import { compareText, digestOf } from '../util/digest.js';
import { ENGINE } from '../util/version.js';
import type { CompileInputs, CompileResult, PlanRequest } from './compile-plan.js';
import type { Engine, Engines } from './engines.js';
import { identify, lockIn } from './file-results.js';
import { findScripts } from './scripts.js';

export interface LoadedPlan extends Engine {
  readonly plan: Plan;
  /** The sources and outputs of the whole spec, whatever is selected. */
  readonly declared: CompileResult['compilation']['declared'];
  readonly definitions: readonly Definition[];
  readonly pending: readonly Pending[];
  readonly targets: readonly Target[];
  /** The SQL files and templates that it was compiled from. */
  readonly texts: CompileResult['dependencies']['texts'];
  /** Required parameters that were given no value. */
  readonly unset: readonly string[];
  /** Why each `ask` task that has no proposal has none. */
  readonly unanswered: readonly Diagnostic[];
  readonly warnings: readonly Diagnostic[];
}

/** An empty column has whichever type its readers need. */
function shapeOf({ columns, sparse, layout, spellings, empty }: SourceColumns): string {
  const typed = columns.map((column) => (empty?.includes(column.name) ? column.name : column));
  return digestOf([typed, sparse, layout, spellings]);
}

async function isUpToDate(
  { compilation: { plan, declared }, dependencies }: CompileResult,
  { services, sources }: Engine,
): Promise<boolean> {
  const { paths, asOf } = services;
  if (dependencies.ranCommand || (dependencies.asOf !== undefined && dependencies.asOf !== asOf)) return false;
  services.declaredFiles.exclude(declared.outputs);
  for (const [search, found] of dependencies.scripts)
    if (digestOf(await findScripts(search, services, undefined)) !== digestOf(found)) return false;
  for (const { template, path, digest } of dependencies.texts) {
    const now = paths.input(await paths.render(template), template.place);
    if (now !== path || (await services.digests.digestOf(path)) !== digest) return false;
  }
  await sources.expect(plan.sources);
  const data = new Map(dependencies.data);
  for (const source of plan.sources) {
    if (source.filled?.length) return false;
    const now = source.pinned ? await sources.filled(source) : await sources.columns(source, source.former);
    if (now !== source && shapeOf(now) !== shapeOf(source)) return false;
    if (data.has(source.name) && (await sources.input(source)).digest !== data.get(source.name)) return false;
  }
  return true;
}

async function cachedOrCompiled(
  engines: Engines,
  pipeline: PipelineFiles,
  request: PlanRequest,
): Promise<CompileResult & { engine: Engine }> {
  const { toRun, select, compared = false, lineage = false } = request;
  const { workDirectory } = engines.context;
  const slot = digestOf(['plan', pipeline.file.path, toRun, compared, lineage]);
  const inputsDigest = digestOf([
    ENGINE,
    [pipeline.spec, pipeline.lock, engines.context.organisation].map(identify),
    Object.entries(engines.context.configuration.params),
    select,
  ]);
  const storable = !pipeline.revision;
  const stored = storable ? workDirectory.read<CompileResult>(slot, inputsDigest) : undefined;
  if (stored) {
    const engine = engines.open(pipeline, stored.compilation.pipelineSettings, stored.dependencies.organisationPaths);
    // An error here is dropped, as compiling will report it with its location.
    if (await collect([], () => isUpToDate(stored, engine))) return { ...stored, engine };
  }
  // DuckDB starts on another thread while the compiler is loaded.
  (await import('../executors/duckdb/database.js')).Database.warmUp();
  const { compilePlan } = await import('./compile-plan.js');
  const lock = pipeline.lock && (await lockIn(workDirectory, pipeline.lock));
  const { engine, ...compiled } = await compilePlan(engines, pipeline, request, lock);
  // With a stale lock, pins may have stood in for data that was absent and may be back.
  const stoodIn = compiled.stale.some(({ subject }) => subject.startsWith('source '));
  if (storable && !stoodIn && !hasErrors(compiled.compilation.diagnostics))
    workDirectory.write(slot, compiled, inputsDigest);
  return { ...compiled, engine };
}

/** Sorts diagnostics by location, and drops the duplicates that the tasks of a `for_each` give. */
function sortDiagnostics(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  const distinct = new Map(
    diagnostics.map((each) => [JSON.stringify([each.code, each.file, each.line, each.column, each.message]), each]),
  );
  return [...distinct.values()].sort(
    (a, b) =>
      compareText(a.file ?? '', b.file ?? '') || (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0),
  );
}

function rethrowSorted(thrown: unknown): never {
  throw thrown instanceof Failure ? new Failure(sortDiagnostics(thrown.diagnostics)) : thrown;
}

function staleWarning(stale: readonly Stale[], lock: ReadFile): Diagnostic {
  const subjects = stale.map(({ subject }) => subject);
  const message = `${lock.shown} is stale, so the spec is used: it differs in ${listed(subjects, 5)}`;
  return warning('lock-stale', message, '`forge diff` shows the change, and `forge lock` pins it');
}

export function requireLock({ file, lock }: PipelineFiles): ReadFile {
  return (
    lock ?? fail('lock-missing', `there is no ${lockBeside(file).shown}`, 'run `forge lock`, and commit the result')
  );
}

/** Checks paths, files and variables, which can change while a cached plan stays valid. Fails with every error. */
async function checkEnvironment(
  engines: Engines,
  pipeline: PipelineFiles,
  compiled: Omit<CompileResult, 'stale'> & { engine: Engine },
  request: PlanRequest,
): Promise<LoadedPlan> {
  const { compilation, dependencies, engine } = compiled;
  const { plan, declared, pipelineSettings, definitions, pending } = compilation;
  const diagnostics = [...compilation.diagnostics];
  engines.context.pipelineName = plan.name;
  const check = (look: () => Promise<unknown>): Promise<unknown> =>
    collect(diagnostics, () =>
      look().catch((thrown: unknown) => {
        if (request.toRun || !isAbsence(thrown)) throw thrown;
      }),
    );
  if (!request.compared || request.toRun) {
    for (const source of plan.sources) await check(() => engine.sources.locate(source));
    for (const output of declared.outputs.filter((each) => each.kind === 'postgres')) {
      const task = plan.tasks.find(({ name }) => name === output.task);

      if (task && request.toRun && engines.context.mode === 'apply')
        await check(async () => addressIn(output.env, output.place, 'missing-secret'));
    }
    for (const { body } of plan.tasks) {
      if (body.kind !== 'command') continue;
      for (const file of body.files)
        await check(() => findDeclared({ files: [file], needs: body.needs }, engine.services.declaredFiles));
      const { workers, network } = engine.services;
      const startsHere = (body.models || !workers) && (!body.network || network === 'allowed' || request.dryRun);
      if (request.toRun && startsHere) await check(async () => secretsOf(body));
    }
  }
  const files = [
    pipeline.file,
    lockBeside(pipeline.file),
    engines.context.organisation,
    ...projectFiles(engines.context.project),
  ].flatMap((file) => (file ? realPath(file.path) : []));
  const problems: Diagnostic[] = [];
  const kept = { sources: declared.sources, files: [...files, ...dependencies.texts.map(({ path }) => path)] };
  const targets = request.compared ? [] : await resolveTargets(declared.outputs, kept, engine.services, problems);
  // Only a run that publishes needs the parameters in the outputs' paths.
  diagnostics.push(...problems.filter(({ code }) => code !== 'missing-param' || engines.context.mode === 'apply'));
  if (hasErrors(diagnostics)) throw new Failure(sortDiagnostics(diagnostics));
  const selected = new Set(plan.tasks.map(({ name }) => name));
  return {
    ...engine,
    plan,
    declared,
    definitions,
    pending,
    targets: targets.filter(({ output }) => selected.has(output.task)),
    texts: dependencies.texts,
    unset: pipelineSettings.unset,
    unanswered: dependencies.unanswered,
    warnings: sortDiagnostics(diagnostics),
  };
}

/** Compiles with the caller's own pins and proposals, and so without the plan cache. */
export async function compileAfresh(
  engines: Engines,
  pipeline: PipelineFiles,
  request: PlanRequest,
  inputs: CompileInputs,
): Promise<LoadedPlan> {
  const { compileWith } = await import('./compile-plan.js');
  const compiled = await compileWith(engines, pipeline, request, inputs).catch(rethrowSorted);
  return checkEnvironment(engines, pipeline, compiled, request);
}

export async function loadPlan(
  engines: Engines,
  request: PlanRequest,
  pipeline: PipelineFiles = engines.context.files,
): Promise<LoadedPlan> {
  if (!pipeline.spec && !request.compared)
    fail('usage', `${pipeline.file.shown} is a lock`, 'name the pipeline file; its lock is found beside it');
  if (request.frozen) requireLock(pipeline);
  const { stale, ...compiled } = await cachedOrCompiled(engines, pipeline, request).catch(rethrowSorted);
  if (request.frozen && stale.length > 0) throw new Failure(sortDiagnostics(stale.map(({ diagnostic }) => diagnostic)));
  const loaded = await checkEnvironment(engines, pipeline, compiled, request);
  if (request.toRun || request.frozen || request.needsPlans) {
    if (loaded.unanswered.length > 0) throw new Failure(loaded.unanswered);
    const unverified = stale.filter(({ ask }) => loaded.plan.tasks.some(({ name }) => name === ask));
    if (unverified.length > 0 && !request.compared && !request.needsPlans)
      throw new Failure(unverified.map(({ diagnostic }) => diagnostic));
  }
  const unanswered = loaded.unanswered.map((each) => asWarning(each));
  const staleness = stale.length === 0 || request.compared ? [] : [staleWarning(stale, requireLock(pipeline))];
  return { ...loaded, warnings: [...staleness, ...unanswered, ...loaded.warnings] };
}

/** How the data on this machine differs from the pinned columns, as warnings. Absent data is ignored. */
export async function driftWarnings({ plan, sources }: LoadedPlan): Promise<Diagnostic[]> {
  const found: Diagnostic[] = [];
  for (const source of plan.sources.filter(({ pinned }) => pinned))
    found.push(...((await collect(found, () => sources.input(source)))?.warnings ?? []));
  return found.filter(({ code }) => code === 'source-drift').map((each) => asWarning(each));
}
