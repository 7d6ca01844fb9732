// The second pass over all of a pipeline's tasks.

import { type Diagnostic, Failure, fail, hasErrors, warning } from '../diagnostics/diagnostic.js';
import type { Fields } from '../plan/definition.js';
import { findNamed } from '../plan/names.js';
import type { Query, Source, SourceLocation, TableInfo, Task } from '../plan/plan.js';
import type { Connection } from '../sql/connection.js';
import { required } from '../util/required.js';
import { schedule } from '../util/schedule.js';
import { compileProposal, formOf } from './ask.js';
import type { TaskOutcome } from './compile-task.js';
import { exampleData } from './definition.js';
import { withItem } from './drafts.js';
import type { Host } from './host.js';
import { type Compiling, need } from './needs.js';
import { OPS } from './ops/index.js';
import type { Outline, OutlineContext } from './outline.js';
import type { OutlinedTask } from './outline-tasks.js';
import type { Params } from './params.js';
import type { CompiledProposal, Pending, Question, Upstream } from './question.js';
import { abandon } from './scope.js';
import { ancestorsOf, SecondPass } from './second-pass.js';

const LOCAL_SAMPLES = 3;
const BATCH_TASKS = 8;
export const DEFAULT_PLAN_RETRIES = 2;

export interface TasksContext extends Omit<OutlineContext, 'params'> {
  readonly connection: Connection;
  readonly spareConnections: readonly Connection[];
  readonly host: Host;
  readonly params: Params;
  readonly tracesLineage: boolean;
  readonly sources: readonly Source[];
  readonly given: readonly TableInfo[];
}

const tableOf = ({ name, columns }: TableInfo): TableInfo => ({ name, columns });

interface Batch {
  readonly name: string;
  readonly dependsOn: readonly string[];
  readonly tasks: OutlinedTask[];
}

/** Tasks with the same inputs go to one connection, which then declares those only once. `tasks` are in dependency order. */
function batchesOf(tasks: readonly OutlinedTask[]): Batch[] {
  const byInputs = new Map<string, Batch>();
  const byTask = new Map<string, Batch>();
  for (const task of tasks) {
    const inputs = [...task.edges.keys()];
    const key = JSON.stringify(inputs);
    let batch = byInputs.get(key);
    if (!batch || batch.tasks.length === BATCH_TASKS)
      batch = { name: task.name, dependsOn: inputs.flatMap((input) => byTask.get(input)?.name ?? []), tasks: [] };
    batch.tasks.push(task);
    byInputs.set(key, batch);
    byTask.set(task.name, batch);
  }
  return [...new Set(byTask.values())];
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
  readonly #passes: readonly [SecondPass, ...SecondPass[]];
  readonly #known: Map<string, TableInfo>;
  readonly #outlines: Map<string, OutlinedTask>;
  /** The tasks that were tried ahead of their turn, each with its result if it is self-contained. */
  readonly #ahead = new Map<string, Task | undefined>();

  constructor(
    outlines: readonly OutlinedTask[],
    private readonly compiling: TasksContext,
  ) {
    const tables = [...compiling.sources, ...compiling.given];
    this.#known = new Map(tables.map((table) => [table.name, tableOf(table)]));
    this.#outlines = new Map(outlines.map((each) => [each.name, each]));
    const context = { ...compiling, known: this.#known, outlines: this.#outlines };
    const passOn = (connection: Connection): SecondPass => new SecondPass(connection, context);
    this.#passes = [passOn(compiling.connection), ...compiling.spareConnections.map(passOn)];
  }

  /** Compiles side by side the tasks whose order cannot show, so that DuckDB binds one while another is analysed. */
  async compileAhead(): Promise<void> {
    const idle = [...this.#passes];
    const errors: unknown[] = [];
    await schedule(batchesOf([...this.#outlines.values()]), idle.length, async ({ tasks }) => {
      const pass = required(idle.pop(), 'a connection');
      for (const outlined of tasks) {
        const { name, edges } = outlined;
        if (errors.length > 0 || ![...edges.keys()].every((each) => this.#known.has(each))) break;
        const task = await pass.selfContained(outlined).catch((thrown: unknown) => void errors.push(thrown));
        this.#ahead.set(name, task);
        if (task) this.#known.set(name, tableOf(task));
      }
      idle.push(pass);
    });
    if (errors.length > 0) throw errors[0];
  }

  async *add(outlined: OutlinedTask): Compiling<void> {
    const { name, spec, edges } = outlined;
    const waits = [...edges.keys()].some((dependency) => this.pending.has(dependency));
    const { task, table }: Partial<TaskOutcome> = waits ? {} : yield* this.#outcomeOf(outlined);
    if (table && !this.#known.has(name)) this.#known.set(name, table);
    if (task) this.tasks.push(task);
    else if (waits || spec.ask) this.pending.set(name, { name, dependsOn: [...edges.keys()] });
  }

  async *#outcomeOf(outlined: OutlinedTask): Compiling<Partial<TaskOutcome>> {
    const [pass] = this.#passes;
    const { name, spec } = outlined;
    const task = this.#ahead.has(name) ? this.#ahead.get(name) : await pass.selfContained(outlined);
    if (task) return { task, table: tableOf(task) };
    const outline = await pass.prepare(outlined);
    return yield* spec.ask ? this.#answer(outline) : this.#compile(outline, this.compiling.diagnostics);
  }

  #upstreamOf(tables: Iterable<string>): Upstream {
    const needed = ancestorsOf(tables, this.#outlines);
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
    const { host } = this.compiling;
    let sawData = false;
    const outcome = await this.#passes[0].compile(outline, diagnostics, {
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
      return { task, table: task && tableOf(task) };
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
  await compiler.compileAhead();
  for (const outline of outlines) yield* compiler.add(outline);
  return { tasks: compiler.tasks, pending: [...compiler.pending.values()] };
}
