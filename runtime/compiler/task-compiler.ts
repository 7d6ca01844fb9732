// The second pass over all of a pipeline's tasks.

import { type Diagnostic, Failure, fail, hasErrors, warning } from '../diagnostics/diagnostic.js';
import type { Fields } from '../plan/definition.js';
import { findNamed } from '../plan/names.js';
import type { Output, Query, Source, SourceLocation, TableInfo, Task } from '../plan/plan.js';
import { clockStatements } from '../sql/clock.js';
import type { Connection } from '../sql/connection.js';
import { setVariable } from '../sql/variables.js';
import { sha256 } from '../util/digest.js';
import { getOrAdd } from '../util/maps.js';
import { compileProposal, formOf } from './ask.js';
import { compileTask, type TaskOutcome } from './compile-task.js';
import { exampleData } from './definition.js';
import { type Namespace, withItem } from './drafts.js';
import { reachable } from './graph.js';
import type { Host } from './host.js';
import { type Compiling, need } from './needs.js';
import { OPS } from './ops/index.js';
import type { Outline, OutlineContext } from './outline.js';
import { type OutlinedTask, withGuardedSql } from './outline-tasks.js';
import { outputsOf } from './outputs.js';
import type { Params } from './params.js';
import type { CompiledProposal, Pending, Question, Upstream } from './question.js';
import { abandon } from './scope.js';
import { Binder } from './sql/binder.js';
import type { Pass } from './task-cache.js';

const LOCAL_SAMPLES = 3;
export const DEFAULT_PLAN_RETRIES = 2;

export interface TasksContext extends Omit<OutlineContext, 'params'> {
  readonly connection: Connection;
  readonly host: Host;
  readonly params: Params;
  readonly sources: readonly Source[];
  readonly given: readonly TableInfo[];
}

class ValuesNeeded extends Error {
  constructor(
    readonly query: Query,
    readonly place: SourceLocation,
  ) {
    super('values are needed from the data');
  }
}

async function startSession(connection: Connection, { variables }: Params): Promise<void> {
  await connection.rows(clockStatements('2000-01-01T00:00:00Z'));
  for (const variable of variables) await setVariable(connection, variable);
}

class TaskCompiler {
  readonly tasks: Task[] = [];
  readonly pending = new Map<string, Pending>();
  readonly #binder: Binder;
  readonly #known: Map<string, TableInfo>;
  readonly #outlines: Map<string, OutlinedTask>;
  readonly #columnDigests = new WeakMap<TableInfo, string>();
  #session: Promise<void> | undefined;

  constructor(
    outlines: readonly OutlinedTask[],
    private readonly compiling: TasksContext,
  ) {
    this.#binder = new Binder(compiling.connection);
    const tables = [...compiling.sources, ...compiling.given];
    this.#known = new Map(tables.map(({ name, columns }) => [name, { name, columns }]));
    this.#outlines = new Map(outlines.map((each) => [each.name, each]));
  }

  async *add(outlined: OutlinedTask): Compiling<void> {
    const { name, spec, edges } = outlined;
    const waits = [...edges.keys()].some((dependency) => this.pending.has(dependency));
    const { task, table }: Partial<TaskOutcome> = waits
      ? {}
      : spec.ask
        ? yield* this.#answer(await this.#prepare(outlined))
        : yield* this.#reuseOrCompile(outlined);
    if (table) this.#known.set(name, table);
    if (task) this.tasks.push(task);
    else if (waits || spec.ask) this.pending.set(name, { name, dependsOn: [...edges.keys()] });
  }

  /** Readies the task's SQL and the connection for a second pass. */
  async #prepare(outlined: OutlinedTask): Promise<Outline> {
    const { connection, params } = this.compiling;
    this.#session ??= startSession(connection, params);
    await this.#session;
    if (outlined.draft.item) await this.#binder.assign(outlined.draft.item);
    return withGuardedSql(outlined, { ...this.compiling, params: params.declared });
  }

  async *#reuseOrCompile(outlined: OutlinedTask): Compiling<TaskOutcome> {
    const { diagnostics } = this.compiling;
    const { cached } = outlined;
    const pass = this.#secondPass(outlined);
    const reused = cached?.find<Task>(pass);
    if (reused) return { task: reused, table: { name: reused.name, columns: reused.columns } };
    const names = this.compiling.names.view();
    const reported = diagnostics.length;
    const outcome = yield* this.#compile(await this.#prepare(outlined), diagnostics, names);
    if (outcome.task && !outcome.sawData && diagnostics.length === reported)
      cached?.add(pass, [...names.asked], outcome.task);
    return outcome;
  }

  /** All that `#pass` lets a task learn of others must show here. */
  #secondPass({ spec, edges, needed, selfNames }: OutlinedTask): Pass {
    const { names } = this.compiling;
    const columnsOf = (name: string | undefined): string | undefined => {
      const table = this.#known.get(name ?? '');
      return table && getOrAdd(this.#columnDigests, table, () => sha256(JSON.stringify(table.columns)));
    };
    const inputs = [...edges.keys()].map((name) => [name, columnsOf(name)]);
    const outputs = needed.map((name) => [name, this.#outputsOf(name)]);
    const upstream = spec.examples && this.#ancestors(edges.keys());
    return {
      key: JSON.stringify([inputs, outputs, selfNames]),
      factsOf(name): unknown {
        const found = names.find(name);
        return [names.factsOf(name), columnsOf(found), upstream?.has(found ?? '')];
      },
    };
  }

  #outputsOf(name: string): Output[] {
    const draft = this.#outlines.get(name)?.draft;
    return draft ? outputsOf(draft) : [];
  }

  #ancestors(start: Iterable<string>): Set<string> {
    return reachable(start, (name) => this.#outlines.get(name)?.edges.keys() ?? []);
  }

  #upstreamOf(tables: Iterable<string>): Upstream {
    const needed = this.#ancestors(tables);
    const isNeeded = ({ name }: { name: string }): boolean => needed.has(name);
    return { sources: this.compiling.sources.filter(isNeeded), tasks: this.tasks.filter(isNeeded) };
  }

  /** A pass that reaches values which are not yet known is dropped, and made again once the caller has found them. */
  async *#compile(
    outline: Outline,
    diagnostics: Diagnostic[],
    names = this.compiling.names,
  ): Compiling<TaskOutcome & { sawData: boolean }> {
    const found: (readonly string[] | Failure)[] = [];
    for (const reported = diagnostics.length; ; diagnostics.length = reported) {
      const pass = await this.#pass(outline, diagnostics, names, [...found]).catch((thrown: unknown) => {
        if (thrown instanceof ValuesNeeded) return thrown;
        throw thrown;
      });
      if (!(pass instanceof ValuesNeeded)) return pass;
      const { query, place } = pass;
      try {
        found.push(
          yield* need('values', { query, place, item: outline.draft.item, upstream: this.#upstreamOf(query.tables) }),
        );
      } catch (thrown) {
        if (!(thrown instanceof Failure)) throw thrown;
        found.push(thrown);
      }
    }
  }

  /** `found` answers the task's requests for values, in order. */
  async #pass(
    outline: Outline,
    diagnostics: Diagnostic[],
    names: Namespace,
    found: (readonly string[] | Failure)[],
  ): Promise<TaskOutcome & { sawData: boolean }> {
    const { host, params, permissions } = this.compiling;
    const { item } = outline.draft;
    let sawData = false;
    const context = {
      outline,
      names,
      diagnostics,
      binder: this.#binder,
      known: this.#known,
      commands: permissions.commands,
      params: params.declared,
      variables: item ? [item, ...params.variables] : params.variables,
      outputsOf: (name: string) => this.#outputsOf(name),
      upstream: () => this.#ancestors(outline.edges.keys()),
    };
    const outcome = await compileTask(context, {
      pinned: (key, tables) => {
        sawData = true;
        return host.pinnedValues(outline.definition, key, this.#upstreamOf(tables));
      },
      valuesOf: (query, place) => {
        // Nothing is asked of the data while the spec is known to be wrong.
        if (hasErrors(diagnostics)) abandon();
        const values = found.shift() ?? new ValuesNeeded(query, place);
        if (values instanceof Error) throw values;
        return values;
      },
    });
    return { ...outcome, sawData };
  }

  async *#answer(outline: Outline): Compiling<Partial<TaskOutcome>> {
    const { diagnostics, params } = this.compiling;
    const { name, spec, draft } = outline;
    if (formOf(spec) !== 'checks' && !spec.assert?.length && !spec.examples?.length) {
      const message = `${name} has no assertions and no examples, so nothing can tell a right plan from a wrong one`;
      diagnostics.push(warning('plan-unchecked', message, draft.key.place, 'add assert or examples'));
    }
    const context = { ...this.compiling, params: params.declared };
    const compile = (plan: Fields): Compiling<CompiledProposal> =>
      compileProposal(outline, plan, context, (planned, into) => this.#compile(planned, into));
    try {
      const task = yield* need('proposal', { question: this.#question(outline), compile });
      return { task, table: task && { name, columns: task.columns } };
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
      diagnostics.push(...thrown.diagnostics);
      return {};
    }
  }

  #question(outline: Outline): Omit<Question, 'compile'> {
    const { names, params, permissions, sources, diagnostics } = this.compiling;
    const { name, spec, draft, definition, language, edges } = outline;
    if ([...edges.keys()].some((dependency) => !this.#known.has(dependency))) abandon();
    const inputs = (spec.from ?? []).map((field) => {
      const table = this.#known.get(names.find(withItem(field.text, draft)) ?? '') ?? abandon();
      if (table.columns.length === 0)
        fail('unknown-table', `${table.name} makes no table`, field.place, 'to wait for it, list it under needs');
      const source = findNamed(sources, table.name);
      const columns = table.columns.map((column) => ({
        ...column,
        description: findNamed(source?.notes ?? [], column.name)?.description,
      }));
      return {
        name: table.name,
        description: source?.description ?? this.#outlines.get(table.name)?.spec.description,
        columns,
      };
    });
    return {
      ...{ name, definition, language, inputs, item: draft.item, place: draft.key.place, params: params.declared },
      request: String(definition.fields.ask),
      form: formOf(spec),
      ops: [...OPS.keys()].filter((op) => permissions.allowsOp(op)),
      allowsSql: permissions.allowsSql,
      samples: { local: permissions.samples(LOCAL_SAMPLES), remote: permissions.samples(0) },
      examples: (spec.examples ?? []).map(exampleData),
      retries: spec.retries ?? DEFAULT_PLAN_RETRIES,
      guidance: spec.guidance ?? [],
      candidates: spec.candidates ?? 1,
      upstream: this.#upstreamOf(edges.keys()),
      specIsValid: !hasErrors(diagnostics),
    };
  }
}

export async function* compileAll(
  outlines: readonly OutlinedTask[],
  compiling: TasksContext,
): Compiling<{ tasks: Task[]; pending: Pending[] }> {
  const compiler = new TaskCompiler(outlines, compiling);
  for (const outline of outlines) yield* compiler.add(outline);
  return { tasks: compiler.tasks, pending: [...compiler.pending.values()] };
}
