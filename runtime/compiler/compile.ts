// Spec to plan. Every pass goes on past an error, so that one run reports all that can be told apart.

import { collect, type Diagnostic, Failure, hasErrors } from '../diagnostics/diagnostic.js';
import type { Output, Plan, Source, SourceDeclaration, Task } from '../plan/plan.js';
import { scalarOfFile } from '../spec/node.js';
import type { PipelineSpec } from '../spec/pipeline.js';
import { readPipeline } from '../spec/read-spec.js';
import type { SourceText } from '../spec/source-text.js';
import { Word } from '../spec/word.js';
import { clockStatements } from '../sql/clock.js';
import type { Connection } from '../sql/connection.js';
import { setVariable } from '../sql/variables.js';
import { type Draft, expandTasks, Namespace, uniquelyNamed } from './drafts.js';
import { declareSource, outputsOf, pathTemplate } from './files.js';
import { inDependencyOrder, reachable } from './graph.js';
import type { Host, Setting } from './host.js';
import { OPS } from './ops/index.js';
import { type Outline, type OutlineContext, outline, sqlWordsOf } from './outline.js';
import { missingParam, type Params, resolveParams } from './params.js';
import { type OrganisationPolicy, Permissions } from './policy.js';
import { abandon, type TableInfo } from './scope.js';
import { select } from './selection.js';
import { Binder } from './sql/binder.js';
import { Parses } from './sql/parse.js';
import { compileTask } from './task.js';
import { VOCABULARY } from './vocabulary.js';

export interface CompileRequest {
  readonly spec: SourceText;
  /** The pipeline's name where the spec gives none. */
  readonly defaultName: string;
  readonly organisation?: OrganisationPolicy;
  readonly params: Readonly<Record<string, string>>;
  /** Whether a required parameter must have a value, as it must for a run. */
  readonly needsValues: boolean;
  /** Narrows the plan to these selectors and what they need. */
  readonly select?: readonly string[];
  /** Must not be able to reach any file. */
  readonly connection: Connection;
  readonly host: (setting: Setting) => Host;
}

export interface Compilation {
  /** With errors, it holds only the parts that are sound, and must not run. */
  readonly plan: Plan;
  readonly setting: Setting;
  /** Those of tasks outside the selection too, as no output may overwrite any of these. */
  readonly declared: { readonly sources: readonly SourceDeclaration[]; readonly outputs: readonly Output[] };
  readonly diagnostics: readonly Diagnostic[];
}

async function outlineAll(drafts: readonly Draft[], host: Host, context: OutlineContext): Promise<Outline[]> {
  const { diagnostics, parses } = context;
  const queries = new Map<Draft, Word>();
  for (const draft of drafts) {
    const sql = draft.spec?.sql;
    if (!sql) continue;
    const word =
      sql instanceof Word
        ? sql
        : await collect(
            diagnostics,
            async () => new Word('query', scalarOfFile(await host.readText(pathTemplate(sql.file, draft)))),
          );
    if (word) queries.set(draft, word);
  }
  await parses.add([...queries.values(), ...drafts.flatMap(({ spec }) => (spec ? sqlWordsOf(spec) : []))]);
  const outlines: Outline[] = [];
  for (const draft of drafts) {
    const { spec } = draft;
    if (!spec || (spec.sql && !queries.has(draft))) continue;
    const found = await collect(diagnostics, () => outline(draft, spec, queries.get(draft), context));
    if (found) outlines.push(found);
  }
  return inDependencyOrder(outlines, diagnostics);
}

async function describeSources(
  declarations: readonly SourceDeclaration[],
  host: Host,
  diagnostics: Diagnostic[],
): Promise<Source[]> {
  await host.expectSources(declarations);
  const described = await Promise.all(
    declarations.map(async (source) => {
      const problems: Diagnostic[] = [];
      return { source, problems, columns: await collect(problems, () => host.columnsOf(source)) };
    }),
  );
  diagnostics.push(...described.flatMap(({ problems }) => problems));
  return described.flatMap(({ source, columns }) => (columns ? { ...source, columns } : []));
}

async function compileTasks(
  outlines: readonly Outline[],
  sources: readonly Source[],
  {
    connection,
    host,
    names,
    params,
    diagnostics,
  }: { connection: Connection; host: Host; names: Namespace; params: Params; diagnostics: Diagnostic[] },
): Promise<Task[]> {
  const binder = new Binder(connection);
  await connection.rows(clockStatements('2000-01-01T00:00:00Z'));
  for (const variable of params.variables) await setVariable(connection, variable);
  const known = new Map<string, TableInfo>(sources.map((source) => [source.name, source]));
  const edges = new Map(outlines.map((each) => [each.name, [...each.edges.keys()]]));
  const upstreamOf = (start: Iterable<string>): Set<string> => reachable(start, (name) => edges.get(name) ?? []);
  const tasks: Task[] = [];
  for (const outline of outlines) {
    const { item } = outline.draft;
    if (item) await setVariable(connection, item);
    const variables = item ? [item, ...params.variables] : params.variables;
    const context = {
      outline,
      names,
      binder,
      known,
      variables,
      diagnostics,
      params: params.declared,
      upstream: () => upstreamOf(outline.edges.keys()),
    };
    const { task, table } = await compileTask(context, (query, place) => {
      // Nothing runs while the spec is known to be wrong.
      if (hasErrors(diagnostics)) abandon();
      const needed = upstreamOf(query.tables);
      const isNeeded = ({ name }: { name: string }): boolean => needed.has(name);
      return host.evaluate(query, place, item, { sources: sources.filter(isNeeded), tasks: tasks.filter(isNeeded) });
    });
    if (table) known.set(table.name, table);
    if (task) tasks.push(task);
  }
  return tasks;
}

async function compileSpec(
  spec: PipelineSpec,
  request: CompileRequest,
  diagnostics: Diagnostic[],
): Promise<Compilation> {
  const { connection } = request;
  const permissions = new Permissions(spec.policy, request.organisation, [...OPS.keys()], diagnostics);
  const paramSpecs = uniquelyNamed(
    (spec.params ?? []).map((param) => ({ name: param.name.text, word: param.name, param })),
    diagnostics,
  );
  const params =
    (await resolveParams(
      connection,
      paramSpecs.map(({ param }) => param),
      request.params,
      diagnostics,
    )) ?? abandon();
  if (request.needsValues)
    diagnostics.push(...params.declared.filter(({ name }) => params.unset.includes(name)).map(missingParam));
  const { timeout: timeoutMs, ...budget } = spec.budget ?? {};
  const setting: Setting = {
    policy: permissions.declared,
    budget: { ...budget, timeoutMs },
    variables: params.variables,
    unset: params.unset,
  };
  const host = request.host(setting);

  const allSources = (spec.sources ?? []).map(({ name, spec }) => ({ name: name.text, word: name, spec }));
  const allDrafts = expandTasks(spec.tasks);
  const usable = new Set<unknown>(uniquelyNamed([...allSources, ...allDrafts], diagnostics));
  const sourceSpecs = allSources.filter((source) => usable.has(source));
  const drafts = allDrafts.filter((draft) => usable.has(draft));
  const names = new Namespace(
    sourceSpecs.map(({ name }) => name),
    drafts,
  );
  const outlines = await outlineAll(drafts, host, {
    names,
    parses: new Parses(connection),
    permissions,
    params: params.declared,
    diagnostics,
  });

  const declarations: SourceDeclaration[] = [];
  for (const { name, spec } of sourceSpecs) {
    const declaration = spec && (await collect(diagnostics, () => declareSource(connection, name, spec)));
    if (declaration) declarations.push(declaration);
  }
  const selected = request.select && select(request.select, names, outlines);
  const isSelected = ({ name }: { name: string }): boolean => selected?.has(name) ?? true;
  const sources = await describeSources(declarations.filter(isSelected), host, diagnostics);
  const tasks = await compileTasks(outlines.filter(isSelected), sources, {
    connection,
    host,
    names,
    params,
    diagnostics,
  });
  if (!hasErrors(diagnostics) && tasks.length < drafts.filter(isSelected).length)
    throw new Error('a task was dropped without a word');
  const outputs = drafts.flatMap(outputsOf);
  const plan: Plan = {
    name: spec.name ?? request.defaultName,
    params: params.declared.map(({ name, type, description }) => ({ name, type, description })),
    sources,
    tasks,
    outputs: outputs.filter(({ task }) => isSelected({ name: task })),
    policy: permissions.declared,
    budget: setting.budget,
  };
  return { plan, setting, declared: { sources: declarations, outputs }, diagnostics };
}

/** Throws only where too little could be read to go on. */
export async function compile(request: CompileRequest): Promise<Compilation> {
  const { spec, diagnostics } = readPipeline(request.spec, VOCABULARY);
  const compilation = await collect(diagnostics, () => compileSpec(spec, request, diagnostics));
  if (!compilation) throw new Failure(diagnostics);
  return compilation;
}
