import type { Lineage, Trace } from '../../plan/lineage.js';
import type { Column, TableInfo } from '../../plan/plan.js';
import { required } from '../../util/required.js';
import { named } from '../lineage/expressions.js';
import { expressionLineage, INPUT_ORDER } from '../lineage/index.js';
import type { Catalog } from '../lineage/queries.js';
import { combine, type Relation, relationOf, type Traced, traceOf } from '../lineage/trace.js';
import type { LineageInput, Step } from './step.js';

/** Builds a chain's lineage from the inputs that each step declares. */
export class ChainLineage {
  #current: Relation;
  #picksByOrder = false;
  #untraced: string | undefined;

  constructor(
    private readonly start: TableInfo,
    private readonly catalog: Catalog,
  ) {
    this.#current = relationOf(start);
  }

  /** `columns` are those after the step. */
  follow(step: Step, columns: readonly Column[]): void {
    const before = this.#current;
    const made: Traced[] = [];
    for (const { name, from } of step.computes ?? []) {
      // A window or an aggregate gives other values once it moves across a filter.
      made.push({ name, trace: combine(before.rows.formula, ...from.map((each) => this.#trace(each, made))) });
    }
    const traces = new Map([...before.columns, ...made].map(({ name, trace }) => [name, trace]));
    this.#current = {
      columns: columns.map(({ name }) => ({ name, trace: required(traces.get(name), `the lineage of ${name}`) })),
      rows: step.rows ? combine(before.rows, ...step.rows.map((each) => this.#trace(each, made))) : before.rows,
    };
    this.#picksByOrder ||= step.picksByOrder === true;
  }

  finish(): Lineage {
    const { columns, rows } = this.#current;
    return {
      columns: columns.map(({ trace }) => trace),
      rows,
      order: INPUT_ORDER,
      picksByOrder: this.#picksByOrder,
      untraced: this.#untraced,
    };
  }

  #trace(input: LineageInput, made: readonly Traced[]): Trace | string {
    if (typeof input === 'string') return input;
    if ('table' in input) return traceOf(input);
    if ('name' in input) return combine(...named(this.#current.columns, input.name));
    const { trace, untraced } = expressionLineage(input.guarded, this.start.name, this.#current, made, this.catalog);
    this.#untraced ??= untraced;
    this.#picksByOrder ||= input.sensitivity.picksByOrder;
    return trace;
  }
}
