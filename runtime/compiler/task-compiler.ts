// The second pass over all of a pipeline's tasks.

import { type Diagnostic, Failure, fail, hasErrors, warning } from '../diagnostics/diagnostic.js';
import type { Fields } from '../plan/definition.js';
import { findNamed } from '../plan/names.js';
import type { Query, Source, SourceLocation, TableInfo, Task } from '../plan/plan.js';
import { clockStatements } from '../sql/clock.js';
import type { Connection } from '../sql/connection.js';
import { setVariable } from '../sql/variables.js';
import { compileProposal, formOf } from './ask.js';
import { compileTask, type TaskOutcome } from './compile-task.js';
import { exampleData } from './definition.js';
import { withItem } from './drafts.js';

import { reachable } from './graph.js';
import type { Host } from './host.js';
import { type Compiling, need } from './needs.js';
import { OPS } from './ops/index.js';
import type { Outline, OutlineContext } from './outline.js';
import { outputsOf } from './outputs.js';
import type { Params } from './params.js';
import type { CompiledProposal, Pending, Question, Upstream } from './question.js';
import { abandon } from './scope.js';
import { Binder } from './sql/binder.js';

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

class TaskCompiler {
  readonly tasks: Task[] = [];
  readonly pending = new Map<string, Pending>();
  readonly #binder: Binder;
  readonly #known: Map<string, TableInfo>;
  readonly #outlines: Map<string, Outline>;

  constructor(
    outlines: readonly Outline[],
    private readonly compiling: TasksContext,
  ) {
    this.#binder = new Binder(compiling.connection);
    this.#known = new Map([...compiling.sources, ...compiling.given].map((table) => [table.name, table]));
    this.#outlines = new Map(outlines.map((each) => [each.name, each]));
  }

  async *add(outline: Outline): Compiling<void> {
    const { connection, diagnostics } = this.compiling;
    const { name, spec, draft, edges } = outline;
    if (draft.item) await setVariable(connection, draft.item);
    const waits = [...edges.keys()].some((dependency) => this.pending.has(dependency));
    const { task, table }: Partial<TaskOutcome> = waits
      ? {}
      : spec.ask
        ? yield* this.#answer(outline)
        : yield* this.#compile(outline, diagnostics);
    if (table) this.#known.set(name, table);
    if (task) this.tasks.push(task);
    else if (waits || spec.ask) this.pending.set(name, { name, dependsOn: [...edges.keys()] });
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
  async *#compile(outline: Outline, diagnostics: Diagnostic[]): Compiling<TaskOutcome & { sawData: boolean }> {
    const found: (readonly string[] | Failure)[] = [];
    for (const reported = diagnostics.length; ; diagnostics.length = reported) {
      const pass = await this.#pass(outline, diagnostics, [...found]).catch((thrown: unknown) => {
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
    found: (readonly string[] | Failure)[],
  ): Promise<TaskOutcome & { sawData: boolean }> {
    const { host, names, params, permissions } = this.compiling;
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
      outputsOf: (name: string) => [this.#outlines.get(name)].flatMap((each) => (each ? outputsOf(each.draft) : [])),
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
  outlines: readonly Outline[],
  compiling: TasksContext,
): Compiling<{ tasks: Task[]; pending: Pending[] }> {
  const { connection, params } = compiling;
  await connection.rows(clockStatements('2000-01-01T00:00:00Z'));
  for (const variable of params.variables) await setVariable(connection, variable);
  const compiler = new TaskCompiler(outlines, compiling);
  for (const outline of outlines) yield* compiler.add(outline);
  return { tasks: compiler.tasks, pending: [...compiler.pending.values()] };
}
