import type { Lineage, Trace } from '../../plan/lineage.js';
import type { Column, TableInfo } from '../../plan/plan.js';
import { required } from '../../util/required.js';
import { named } from '../lineage/expressions.js';
import { expressionLineage, unsorted } from '../lineage/index.js';
import { type Arrival, arrivalIn, unnests } from '../lineage/order-dependence.js';
import type { Catalog } from '../lineage/queries.js';
import {
  combine,
  everythingIn,
  FIXED_ORDER,
  isLoose,
  OPEN_ORDER,
  orderOfTable,
  type Relation,
  relationOf,
  type Traced,
  traceOf,
} from '../lineage/trace.js';
import { kindOfColumn } from '../lineage/value-kinds.js';
import type { Expression } from '../scope.js';
import { isReference, type LineageInput, type Step } from './step.js';

const isExpression = (input: LineageInput): input is Expression => typeof input !== 'string' && 'guarded' in input;

/** Builds a chain's lineage from the inputs that each step declares. */
export class ChainLineage {
  #current: Relation;
  #statement: Trace;
  #untraced: string | undefined;

  constructor(
    private readonly start: TableInfo,
    private readonly catalog: Catalog,
  ) {
    this.#current = relationOf(start);
    this.#statement = combine(...everythingIn(this.#current));
  }

  /** `columns` are those after the step. */
  follow(step: Step, columns: readonly Column[]): void {
    const before = this.#current;
    const { computes = [], rows: rowInputs = [] } = step;
    const trees = [...computes.flatMap(({ from }) => from), ...rowInputs]
      .filter(isExpression)
      .map(({ guarded }) => guarded.parsed.tree.select_list);
    const input = arrivalIn(trees, before.order);
    const arrival = step.groups ? { ...input, windows: OPEN_ORDER } : input;
    const made: Traced[] = [];
    const traceAll = (inputs: readonly LineageInput[]): (Trace | string)[] =>
      inputs.map((each) => this.#trace(each, made, arrival));
    for (const { name, from } of computes) {
      // The trace of an expression says for itself whether it depends on the order.
      const order = step.order === 'reads' && !from.some(isExpression) ? before.order : '';
      // A window or an aggregate gives other values once it moves across a filter.
      made.push({ name, trace: combine(before.rows.formula, ...traceAll(from), order) });
    }
    const traces = new Map([...before.columns, ...made].map(({ name, trace }) => [name, trace]));
    const deciding = traceAll(rowInputs);
    const picksRows = step.picksByOrder || deciding.some((each) => typeof each !== 'string' && isLoose(each));
    // The rows that an unnest makes of one row tie when the order is restored.
    const tiesRemain = unnests(trees) && arrival.windows.onOpenOrder;
    this.#current = {
      columns: columns.map((column) => {
        const { name } = column;
        const trace = required(traces.get(name), `the lineage of ${name}`);
        return { name, trace: { ...trace, kind: kindOfColumn(column, trace.kind) } };
      }),
      rows: step.rows ? combine(before.rows, ...deciding, picksRows ? arrival.aggregates : '') : before.rows,
      order: tiesRemain ? OPEN_ORDER : this.#orderAfter(step),
    };
    this.#statement = combine(this.#statement, step.sql('input', true), ...everythingIn(this.#current));
  }

  finish(): Lineage {
    const { columns, rows, order } = this.#current;
    return {
      columns: columns.map(({ trace }) => trace),
      rows,
      order: unsorted(order),
      statement: this.#statement,
      untraced: this.#untraced,
    };
  }

  /** Every op defines its order. The keys of a sort count among what decides the rows, so only ties are left. */
  #orderAfter({ groups, rows = [] }: Step): Trace {
    if (groups) return FIXED_ORDER;
    const others = rows.flatMap((input) =>
      isReference(input) && input.column === undefined ? orderOfTable(input.table) : [],
    );
    return others.length > 0 ? combine(this.#current.order, ...others) : this.#current.order;
  }

  #trace(input: LineageInput, made: readonly Traced[], arrival: Arrival): Trace | string {
    if (typeof input === 'string') return input;
    if ('table' in input) return named(this.catalog.table(input.table).columns, input.column)[0] ?? traceOf(input);
    if ('name' in input) return combine(...named(this.#current.columns, input.name));
    const { trace, read, untraced } = expressionLineage(
      input.guarded,
      this.start.name,
      this.#current,
      made,
      arrival,
      this.catalog,
    );
    this.#untraced ??= untraced;
    this.#statement = combine(this.#statement, ...read);
    return trace;
  }
}
