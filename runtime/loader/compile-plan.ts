// Compiles a pipeline's files. This module, with the compiler and DuckDB behind it, is loaded only when no stored plan will do.

import { parse } from 'node:path';
import { type Compilation, compile } from '../compiler/compile.js';
import type { Host } from '../compiler/host.js';
import { meetNeeds, type Needs } from '../compiler/needs.js';
import { VOCABULARY } from '../compiler/vocabulary.js';
import { type Diagnostic, Failure, hasErrors } from '../diagnostics/diagnostic.js';
import { Database } from '../executors/duckdb/database.js';
import type { Lock, LockEntry } from '../lock/lock.js';
import { type ReadLock, readLock } from '../lock/read.js';
import { type Stale, staleColumns, staleDefinitions } from '../lock/staleness.js';
import { findNamed } from '../plan/names.js';
import type { TableInfo } from '../plan/plan.js';
import type { PipelineFiles, ReadFile } from '../project/pipeline-files.js';
import type { PipelineSpec } from '../spec/pipeline.js';
import { readPipeline, readPolicy } from '../spec/read-spec.js';
import { decodeSourceText, SourceText } from '../spec/source-text.js';
import { configured } from '../util/environment.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { getOrAdd } from '../util/maps.js';
import { required } from '../util/required.js';
import { CompileCache } from './compile-cache.js';
import { compileWithStandIns, type StandInTypes, withStandInTypes } from './empty-columns.js';
import type { Engine, Engines } from './engines.js';
import { type CompileDependencies, projectHost } from './host.js';
import { ProjectNeeds, type QuestionHandler } from './needs.js';
import { PinnedData, pinnedColumns, type Refresh } from './pinned-data.js';

export interface PlanRequest {
  readonly select?: readonly string[];
  /** Whether it is about to be run, and so needs every parameter's value and every source's files. */
  readonly toRun: boolean;
  /** A dry run checks that the secrets of every command are set, though it starts none. */
  readonly dryRun?: boolean;
  /** Every `ask` task must have a proposal, though not one verified against its present assertions. */
  readonly needsPlans?: boolean;
  /** Fails where the spec and the lock differ, before any data is touched. */
  readonly frozen?: boolean;
  /** One side of a comparison: it takes only the parameters that it declares, and its outputs are of no interest. */
  readonly compared?: boolean;
  /** Traces each task's lineage, as is always done for a comparison. */
  readonly lineage?: boolean;
}

export interface CompileResult {
  readonly compilation: Compilation;
  readonly dependencies: CompileDependencies;
  readonly stale: readonly Stale[];
}

export interface CompileInputs {
  readonly refresh?: Refresh;
  /** Default: the pinned proposal answers. */
  readonly answer?: QuestionHandler;
  readonly asksModel?: boolean;
  readonly spec: PipelineSpec;
  readonly problems: readonly Diagnostic[];
  readonly pinned: readonly LockEntry[];
  /** Tables to take as the lock has them, without compiling them. */
  readonly given?: readonly LockEntry[];
  readonly review?: Host['review'];
}

/** Damaged text is replaced rather than refused, so that the lock's own checks name the cause. */
export function lockText({ bytes, shown }: ReadFile): SourceText {
  return new SourceText(shown, bytes.toString());
}

const parsedLocks = new WeakMap<Buffer, ReadLock>();

export function parseLock(file: ReadFile): ReadLock {
  return getOrAdd(parsedLocks, file.bytes, () => readLock(lockText(file)));
}

export function parseSpec(file: ReadFile): Pick<CompileInputs, 'spec' | 'problems'> {
  const { spec, diagnostics } = readPipeline(decodeSourceText(file.bytes, file.shown), VOCABULARY);
  return { spec, problems: diagnostics };
}

async function compileOnce(
  engines: Engines,
  pipeline: PipelineFiles,
  request: PlanRequest,
  inputs: CompileInputs,
  standIns: StandInTypes,
): Promise<Omit<CompileResult, 'stale'> & { engine: Engine }> {
  const { spec, problems, pinned, refresh, answer, review = () => {} } = inputs;
  engines.context.pipelineName = spec.name;
  // What is only compared need not obey the organisation: it may be the very version that broke its rules.
  const file = request.compared && !request.toRun ? undefined : engines.context.organisation;
  const organisation = file && { file: file.shown, spec: readPolicy(decodeSourceText(file.bytes, file.shown)) };
  const dependencies: CompileDependencies = {
    organisationPaths: organisation && (organisation.spec.paths ?? []).map((word) => word.text),
    texts: [],
    scripts: [],
    unanswered: [],
    data: [],
  };
  const declared = (spec.params ?? []).map(({ name }) => ({ name: name.text }));
  const params = Object.entries(engines.context.configuration.params).filter(
    ([name]) => !request.compared || findNamed(declared, name),
  );
  const database = await Database.open({ files: [], folders: [] });
  const connection = await database.connect(engines.context.signal);
  const hasCoreToSpare = engines.context.configuration.machine.jobs > 1;
  const spareConnections = hasCoreToSpare ? [await database.connect(engines.context.signal)] : [];
  if (request.toRun && spec.sources?.length) Database.warmUp();
  const tracesLineage = Boolean(request.compared || request.lineage);
  const isReusing = engines.context.rules.cache !== 'isolated' && configured('compileCache') !== 'off';
  const store = isReusing
    ? new CompileCache(engines.context.workDirectory, [pipeline.file.path, tracesLineage])
    : undefined;
  const pins = new PinnedData(pinned, connection, refresh);
  let opened: { engine: Engine; needs: ProjectNeeds } | undefined;
  const open = (): NonNullable<typeof opened> => required(opened, 'the engine');
  try {
    const given: TableInfo[] = [];
    for (const entry of inputs.given ?? [])
      given.push({ name: entry.definition.name, columns: await pinnedColumns(connection, entry) });
    const compiling = compile({
      spec,
      problems,
      defaultName: parse(pipeline.file.path).name,
      organisation,
      params: Object.fromEntries(params),
      needsValues: request.toRun,
      select: request.select,
      given,
      connection,
      spareConnections,
      store,
      tracesLineage,
      host(pipelineSettings): Host {
        const engine = engines.open(pipeline, pipelineSettings, dependencies.organisationPaths);
        opened = { engine, needs: new ProjectNeeds(engines, engine, pipelineSettings, pins, dependencies, answer) };
        return projectHost(pipeline, engine.services, pins, dependencies, review);
      },
    });
    const compilation = await meetNeeds(compiling, {
      async columns(need): Promise<Needs['columns']['met']> {
        const met = await open().needs.columns(need);
        return { ...met, sources: met.sources.map((source) => withStandInTypes(source, standIns)) };
      },
      values: (need) => open().needs.values(need),
      proposal: (need) => open().needs.proposal(need),
    });
    return { compilation, dependencies, engine: open().engine };
  } finally {
    ignoreErrors(() => store?.save());
    for (const each of [connection, ...spareConnections]) each.close();
    database.close();
  }
}

const standInsFound = new WeakMap<Engines, StandInTypes>();

/** A model is not asked again and again, so a compilation that `asksModel` takes the types that the one before found. */
export async function compileWith(
  engines: Engines,
  pipeline: PipelineFiles,
  request: PlanRequest,
  inputs: CompileInputs,
): Promise<Omit<CompileResult, 'stale'> & { engine: Engine }> {
  const compile = (types: StandInTypes): ReturnType<typeof compileOnce> =>
    compileOnce(engines, pipeline, request, inputs, types);
  if (inputs.asksModel) return compile(standInsFound.get(engines) ?? new Map());
  const { types, result } = await compileWithStandIns(compile);
  standInsFound.set(engines, types);
  return result;
}

export async function compilePlan(
  engines: Engines,
  pipeline: PipelineFiles,
  request: PlanRequest,
  lock: Lock | undefined,
): Promise<CompileResult & { engine: Engine }> {
  const written = pipeline.spec ? parseSpec(pipeline.spec) : { spec: parseLock(pipeline.file).spec, problems: [] };
  let stale: readonly Stale[] = [];
  const inputs: CompileInputs = {
    ...written,
    pinned: lock ?? [],
    review(definitions): void {
      stale = lock && pipeline.spec ? staleDefinitions(lock, definitions) : [];
      if (request.frozen && stale.length > 0) throw new Failure(stale.map(({ diagnostic }) => diagnostic));
    },
  };
  const compiled = await compileWith(engines, pipeline, request, inputs);
  const { diagnostics, definitions, plan } = compiled.compilation;
  if (stale.length > 0 && diagnostics.some(({ code }) => code === 'unknown-column' || code === 'type-mismatch')) {
    // The edit may refer to columns that are newer than the lock, so compile as `forge lock` would.
    const refreshed = await compileWith(engines, pipeline, request, {
      ...inputs,
      refresh: { afresh: () => false },
    });
    if (!hasErrors(refreshed.compilation.diagnostics)) return { ...refreshed, stale };
  }
  return {
    ...compiled,
    stale: lock && stale.length === 0 && !hasErrors(diagnostics) ? staleColumns(lock, definitions, plan) : stale,
  };
}
