// Spec to plan. Every pass goes on past an error, so that one run reports all that can be told apart.

import { collect, type Diagnostic, Failure, hasErrors } from '../diagnostics/diagnostic.js';
import type { Output, Plan, SourceDeclaration, TableInfo } from '../plan/plan.js';
import type { PipelineSpec } from '../spec/pipeline.js';
import type { Connection } from '../sql/connection.js';
import { typeName } from '../sql/types.js';
import { defineParam, definePolicy, defineSource } from './definition.js';
import { expandTasks, Namespace, uniquelyNamed } from './drafts.js';
import { declareSource } from './files.js';
import type { Host, PipelineSettings, PlacedDefinition } from './host.js';
import { type Compiling, need } from './needs.js';
import { OPS } from './ops/index.js';
import { outlineAll } from './outline-tasks.js';
import { checkDatabaseOutputs, outputsOf } from './outputs.js';
import { missingParam, type Params, resolveParams } from './params.js';
import { type OrganisationPolicy, Permissions } from './policy.js';
import type { Pending } from './question.js';
import { abandon } from './scope.js';
import { select } from './selection.js';
import { Parses } from './sql/parse.js';
import { TaskCache, type TaskStore } from './task-cache.js';
import { compileAll } from './task-compiler.js';

export interface CompileRequest {
  readonly spec: PipelineSpec;
  /** What reading the spec found wrong. */
  readonly problems: readonly Diagnostic[];
  /** The pipeline's name where the spec gives none. */
  readonly defaultName: string;
  readonly organisation?: OrganisationPolicy;
  readonly params: Readonly<Record<string, string>>;
  /** Whether a required parameter must have a value, as it must for a run. */
  readonly needsValues: boolean;
  /** Narrows the plan to these selectors and what they need. */
  readonly select?: readonly string[];
  /** Tables that the spec reads and does not define, where only a part of a pipeline is compiled. */
  readonly given?: readonly TableInfo[];
  /** Must not be able to reach any file. */
  readonly connection: Connection;
  /** More of the same kind, on which tasks are compiled side by side. */
  readonly spareConnections?: readonly Connection[];
  readonly tracesLineage: boolean;
  /** Without it, every task is compiled afresh. It must serve only one value of `tracesLineage`. */
  readonly store?: TaskStore;
  readonly host: (pipelineSettings: PipelineSettings) => Host;
}

export interface Compilation {
  /** With errors, it holds only the valid parts, and must not run. */
  readonly plan: Plan;
  readonly pipelineSettings: PipelineSettings;
  /** This and `definitions` cover the whole spec, whatever is selected. */
  readonly declared: { readonly sources: readonly SourceDeclaration[]; readonly outputs: readonly Output[] };
  readonly definitions: readonly PlacedDefinition[];
  /** Left out of the plan, as they have no accepted proposal yet. */
  readonly pending: readonly Pending[];
  readonly diagnostics: readonly Diagnostic[];
}

async function paramsOf(
  { spec, connection, params: values, needsValues }: CompileRequest,
  diagnostics: Diagnostic[],
): Promise<Params> {
  const named = (spec.params ?? []).map((param) => ({ name: param.name.text, key: param.name, param }));
  const usable = uniquelyNamed(named, diagnostics).map(({ param }) => param);
  const params = (await resolveParams(connection, usable, values, diagnostics)) ?? abandon();
  if (needsValues)
    diagnostics.push(...params.declared.filter(({ name }) => params.unset.includes(name)).map(missingParam));
  return params;
}

async function* compileSpec(request: CompileRequest, diagnostics: Diagnostic[]): Compiling<Compilation> {
  const { spec, connection, given = [] } = request;
  const permissions = new Permissions(spec.policy, request.organisation, [...OPS.keys()], diagnostics);
  const params = await paramsOf(request, diagnostics);
  const { timeout: timeoutMs, ...limits } = spec.budget ?? {};
  const [policy, budget] = [permissions.declared, { ...limits, timeoutMs }];
  const secrets = [...new Set(spec.tasks.flatMap((task) => task.spec?.secrets ?? []).map(({ text }) => text))];
  const { timeout, ...model } = spec.model ?? {};
  const pipelineSettings: PipelineSettings = {
    policy,
    budget,
    model: { ...model, timeoutMs: timeout },
    secrets,
    variables: params.variables,
    unset: params.unset,
  };
  const host = request.host(pipelineSettings);

  const allSources = (spec.sources ?? []).map(({ name, spec }) => ({ name: name.text, key: name, spec }));
  const allDrafts = expandTasks(spec.tasks);
  const usable = new Set<unknown>(uniquelyNamed([...allSources, ...allDrafts], diagnostics));
  const sourceSpecs = allSources.filter((source) => usable.has(source));
  const drafts = allDrafts.filter((draft) => usable.has(draft));
  const names = Namespace.of(
    [...sourceSpecs, ...given].map(({ name }) => name),
    drafts,
  );
  const outputs = drafts.flatMap(outputsOf);
  host.expectOutputs(outputs);
  const shared = { names, parses: new Parses(connection), permissions, diagnostics };
  const cache = request.store && new TaskCache(request.store, [spec.policy, request.organisation], params);
  const outlines = await outlineAll(drafts, host, { ...shared, params: params.declared }, cache);
  const declarations: SourceDeclaration[] = [];
  for (const { name, key, spec } of sourceSpecs) {
    const declaration =
      spec && (await collect(diagnostics, () => declareSource(connection, name, key.place, spec, permissions)));
    if (declaration) declarations.push(declaration);
  }

  const definitions: PlacedDefinition[] = [
    ...definePolicy(policy),
    ...params.declared.map(({ name, type, place }) => ({ ...defineParam(name, typeName(type)), place })),
    ...sourceSpecs.flatMap(({ name, key, spec }) => (spec ? { ...defineSource(name, spec), place: key.place } : [])),
    ...outlines.map(({ definition, draft }) => ({ ...definition, place: draft.key.place })),
  ];
  const selected = request.select && select(request.select, names, outlines);
  const isSelected = ({ name }: { name: string }): boolean => selected?.has(name) ?? true;
  if (!hasErrors(diagnostics)) host.review(definitions);

  const { sources, diagnostics: problems } = yield* need('columns', { sources: declarations.filter(isSelected) });
  diagnostics.push(...problems);
  const { tasks, pending } = yield* compileAll(outlines.filter(isSelected), {
    ...shared,
    connection,
    spareConnections: request.spareConnections ?? [],
    tracesLineage: request.tracesLineage,
    host,
    params,
    sources,
    given,
  });
  if (!hasErrors(diagnostics) && tasks.length + pending.length < drafts.filter(isSelected).length)
    throw new Error('a task was dropped without a diagnostic');
  diagnostics.push(...checkDatabaseOutputs(drafts, tasks));
  const plan: Plan = {
    name: spec.name ?? request.defaultName,
    params: params.declared.map(({ name, type, description }) => ({ name, type, description })),
    sources,
    tasks,
    outputs: outputs.filter(({ task }) => isSelected({ name: task })),
    policy,
    budget,
  };
  return { plan, pipelineSettings, declared: { sources: declarations, outputs }, definitions, pending, diagnostics };
}

/** Throws only where too little could be read to go on. */
export async function* compile(request: CompileRequest): Compiling<Compilation> {
  const diagnostics = [...request.problems];
  try {
    return yield* compileSpec(request, diagnostics);
  } catch (thrown) {
    throw thrown instanceof Failure ? new Failure([...diagnostics, ...thrown.diagnostics]) : thrown;
  }
}
