// The second pass over all of a pipeline's tasks.

import { collect, type Diagnostic, fail, hasErrors, warning } from '../diagnostics/diagnostic.js';
import { findNamed } from '../plan/names.js';
import type { Source, Task } from '../plan/plan.js';
import { clockStatements } from '../sql/clock.js';
import type { Connection } from '../sql/connection.js';
import { setVariable } from '../sql/variables.js';
import { compilePlanFor, formOf } from './ask.js';
import { compileTask, type TaskOutcome } from './compile-task.js';
import { exampleData } from './definition.js';
import { withItem } from './drafts.js';
import { outputsOf } from './files.js';
import { reachable } from './graph.js';
import type { Host } from './host.js';
import { OPS } from './ops/index.js';
import type { Outline, OutlineContext } from './outline.js';
import type { Params } from './params.js';
import type { CompiledPlan, Pending, Question, Upstream } from './question.js';
import { abandon, type TableInfo } from './scope.js';
import { Binder } from './sql/binder.js';

const LOCAL_SAMPLES = 3;
export const DEFAULT_PLAN_RETRIES = 2;

export interface Compiling extends Omit<OutlineContext, 'params'> {
  readonly connection: Connection;
  readonly host: Host;
  readonly params: Params;
  readonly sources: readonly Source[];
  readonly given: readonly TableInfo[];
}

class TaskCompiler {
  readonly tasks: Task[] = [];
  readonly pending = new Map<string, Pending>();
  readonly #binder: Binder;
  readonly #known: Map<string, TableInfo>;
  readonly #outlines: Map<string, Outline>;

  constructor(
    outlines: readonly Outline[],
    private readonly compiling: Compiling,
  ) {
    this.#binder = new Binder(compiling.connection);
    this.#known = new Map([...compiling.sources, ...compiling.given].map((table) => [table.name, table]));
    this.#outlines = new Map(outlines.map((each) => [each.name, each]));
  }

  async add(outline: Outline): Promise<void> {
    const { connection, diagnostics } = this.compiling;
    const { name, spec, draft, edges } = outline;
    if (draft.item) await setVariable(connection, draft.item);
    const waits = [...edges.keys()].some((dependency) => this.pending.has(dependency));
    const { task, table }: Partial<TaskOutcome> = waits
      ? {}
      : spec.ask
        ? await this.#answer(outline)
        : await this.#compile(outline, diagnostics);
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

  async #compile(outline: Outline, diagnostics: Diagnostic[]): Promise<TaskOutcome & { sawData: boolean }> {
    const { host, names, params, permissions } = this.compiling;
    const { item } = outline.draft;
    let sawData = false;
    const outcome = await compileTask(
      {
        ...{
          outline,
          names,
          diagnostics,
          binder: this.#binder,
          known: this.#known,
          commands: permissions.commands,
          params: params.declared,
        },
        variables: item ? [item, ...params.variables] : params.variables,
        outputsOf: (name) => [this.#outlines.get(name)].flatMap((each) => (each ? outputsOf(each.draft) : [])),
        upstream: () => this.#ancestors(outline.edges.keys()),
      },
      {
        pinned: (key, tables) => {
          sawData = true;
          return host.pinnedValues(outline.definition, key, this.#upstreamOf(tables));
        },
        // Nothing runs while the spec is known to be wrong.
        evaluate: (query, place) =>
          hasErrors(diagnostics) ? abandon() : host.evaluate(query, place, item, this.#upstreamOf(query.tables)),
      },
    );
    return { ...outcome, sawData };
  }

  async #answer(outline: Outline): Promise<Partial<TaskOutcome>> {
    const { host, diagnostics } = this.compiling;
    const { name, spec, draft } = outline;
    if (formOf(spec) !== 'checks' && !spec.assert?.length && !spec.examples?.length) {
      const message = `${name} has no assertions and no examples, so nothing can tell a right plan from a wrong one`;
      diagnostics.push(warning('plan-unchecked', message, draft.word.place, 'add assert or examples'));
    }
    const task = await collect(diagnostics, () => host.answer(this.#question(outline)));
    return { task, table: task && { name, columns: task.columns } };
  }

  #question(outline: Outline): Question {
    const { names, params, permissions, sources, diagnostics } = this.compiling;
    const { name, spec, draft, definition, language, edges } = outline;
    if ([...edges.keys()].some((dependency) => !this.#known.has(dependency))) abandon();
    const inputs = (spec.from ?? []).map((word) => {
      const table = this.#known.get(names.find(withItem(word.text, draft)) ?? '') ?? abandon();
      if (table.columns.length === 0)
        fail('unknown-table', `${table.name} makes no table`, word.place, 'to wait for it, list it under needs');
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
    const context = { ...this.compiling, params: params.declared };
    return {
      ...{ name, definition, language, inputs, item: draft.item, place: draft.word.place, params: params.declared },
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
      specIsSound: !hasErrors(diagnostics),
      compile: (plan): Promise<CompiledPlan> =>
        compilePlanFor(outline, plan, context, (planned, into) => this.#compile(planned, into)),
    };
  }
}

export async function compileAll(
  outlines: readonly Outline[],
  compiling: Compiling,
): Promise<{ tasks: Task[]; pending: Pending[] }> {
  const { connection, params } = compiling;
  await connection.rows(clockStatements('2000-01-01T00:00:00Z'));
  for (const variable of params.variables) await setVariable(connection, variable);
  const compiler = new TaskCompiler(outlines, compiling);
  for (const outline of outlines) await compiler.add(outline);
  return { tasks: compiler.tasks, pending: [...compiler.pending.values()] };
}
