// Makes second passes on one connection, one task at a time, or takes them from the cache.

import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { Output, TableInfo, Task } from '../plan/plan.js';
import type { Connection } from '../sql/connection.js';
import { sha256 } from '../util/digest.js';
import { getOrAdd } from '../util/maps.js';
import { compileTask, type TaskOutcome } from './compile-task.js';
import type { Namespace } from './drafts.js';
import { reachable } from './graph.js';
import type { ValueFinder } from './ops/chain.js';
import type { Outline, OutlineContext } from './outline.js';
import { type OutlinedTask, withGuardedSql } from './outline-tasks.js';
import { outputsOf } from './outputs.js';
import type { Params } from './params.js';
import { abandon } from './scope.js';
import { Binder } from './sql/binder.js';
import { Parses } from './sql/parse.js';
import type { Pass } from './task-cache.js';

export interface PassContext extends Omit<OutlineContext, 'params'> {
  readonly params: Params;
  readonly tracesLineage: boolean;
  readonly outlines: ReadonlyMap<string, OutlinedTask>;
  /** The tables whose columns are known so far. */
  readonly known: ReadonlyMap<string, TableInfo>;
}

const NO_DATA: ValueFinder = { pinned: abandon, valuesOf: abandon };

const columnDigests = new WeakMap<TableInfo, string>();

export function ancestorsOf(start: Iterable<string>, outlines: PassContext['outlines']): Set<string> {
  return reachable(start, (name) => outlines.get(name)?.edges.keys() ?? []);
}

export class SecondPass {
  readonly #binder: Binder;
  readonly #parses: Parses;
  #hasVariables = false;

  constructor(
    connection: Connection,
    private readonly context: PassContext,
  ) {
    this.#binder = new Binder(connection);
    this.#parses = new Parses(connection);
  }

  /** Readies the task's SQL and the connection for `compile`. */
  async prepare(outlined: OutlinedTask): Promise<Outline> {
    const { params } = this.context;
    if (!this.#hasVariables) for (const variable of params.variables) await this.#binder.assign(variable);
    this.#hasVariables = true;
    if (outlined.draft.item) await this.#binder.assign(outlined.draft.item);
    return withGuardedSql(outlined, { ...this.context, parses: this.#parses, params: params.declared });
  }

  compile(
    outline: Outline,
    diagnostics: Diagnostic[],
    finder: ValueFinder,
    names: Namespace = this.context.names,
  ): Promise<TaskOutcome> {
    const { known, params, permissions, outlines, tracesLineage } = this.context;
    const { item } = outline.draft;
    const context = {
      outline,
      names,
      diagnostics,
      known,
      tracesLineage,
      binder: this.#binder,
      commands: permissions.commands,
      params: params.declared,
      variables: item ? [item, ...params.variables] : params.variables,
      outputsOf: (name: string) => this.#outputsOf(name),
      upstream: () => ancestorsOf(outline.edges.keys(), outlines),
    };
    return compileTask(context, finder);
  }

  /** The task, if it needs nothing from the data and has nothing to report. Only such a task is cached. */
  async selfContained(outlined: OutlinedTask): Promise<Task | undefined> {
    const { spec, cached } = outlined;
    if (spec.ask) return undefined;
    const pass = this.#inputsOf(outlined);
    const reused = cached?.find<Task>(pass);
    if (reused) return reused;
    const names = this.context.names.view();
    const diagnostics: Diagnostic[] = [];
    const { task } = await this.compile(await this.prepare(outlined), diagnostics, NO_DATA, names);
    if (!task || diagnostics.length > 0) return undefined;
    cached?.add(pass, [...names.asked], task);
    return task;
  }

  /** All that `compile` lets a task learn of others must show here. */
  #inputsOf({ spec, edges, needed, selfNames }: OutlinedTask): Pass {
    const { names, known, outlines } = this.context;
    const columnsOf = (name = ''): string | undefined => {
      const table = known.get(name);
      return table && getOrAdd(columnDigests, table, () => sha256(JSON.stringify(table.columns)));
    };
    const inputs = [...edges.keys()].map((name) => [name, columnsOf(name)]);
    const outputs = needed.map((name) => [name, this.#outputsOf(name)]);
    const upstream = spec.examples && ancestorsOf(edges.keys(), outlines);
    return {
      key: JSON.stringify([inputs, outputs, selfNames]),
      factsOf(name): unknown {
        const found = names.find(name);
        return [names.factsOf(name), columnsOf(found), upstream?.has(found ?? '')];
      },
    };
  }

  #outputsOf(name: string): Output[] {
    const draft = this.context.outlines.get(name)?.draft;
    return draft ? outputsOf(draft) : [];
  }
}
