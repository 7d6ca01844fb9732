// Builds a task's one query from the steps that its ops add.

import { collect, fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { findNamed, foldName } from '../../plan/names.js';
import type { Column, Precondition, Query, QueryBody, SourceLocation, TableInfo, Variant } from '../../plan/plan.js';
import type { SpecString } from '../../spec/spec-string.js';
import { convert, convertOrRaise, shown } from '../../sql/exact-cast.js';
import { ident, literal, RESERVED_PREFIX } from '../../sql/quote.js';
import { typeName } from '../../sql/types.js';
import type { PinnedValues } from '../host.js';
import { usesOf } from '../outline.js';
import { type Expression, Scope, type TaskContext } from '../scope.js';
import type { Forms } from '../sql/parallel-forms.js';
import { ChainLineage } from './chain-lineage.js';
import { type Computed, isReference, type LineageInput, numbered, orderByRow, type Step } from './step.js';

export interface Assignment extends Computed {
  readonly sql: string;
}

export interface AssignOptions {
  /** `restores`: the SQL holds a window or a subquery. `reads`: its values also depend on the order of rows. */
  readonly order?: 'keeps' | 'restores' | 'reads';
  readonly drop?: readonly Column[];
  readonly rows?: readonly LineageInput[];
}

export function orderOf({ sensitivity }: Expression): NonNullable<AssignOptions['order']> {
  if (sensitivity.oneThread) return 'reads';
  return sensitivity.order === 'kept' ? 'keeps' : 'restores';
}

/** What a chain needs to turn a column's values into columns. */
export interface ValueFinder {
  pinned(key: string, tables: readonly string[]): PinnedValues | undefined;
  /** The first column of a query on the real data, as text. Until that is known, it ends this pass over the task. */
  valuesOf(query: Query, place: SourceLocation): readonly string[];
}

export class Chain extends Scope {
  readonly steps: Step[] = [];
  readonly lineage: ChainLineage;
  readonly found: [key: string, values: readonly string[]][] = [];
  /** The name of the op being compiled. */
  op!: SpecString;
  /** Whether the author asked for the current row order. */
  sorted = false;
  readonly #preconditions: Precondition[] = [];
  readonly #casts: SourceLocation[] = [];

  constructor(
    context: TaskContext,
    private readonly start: TableInfo,
    readonly finder: ValueFinder,
  ) {
    super(context, start);
    this.tableNamed(start.name);
    this.require({ scanOrder: true });
    this.lineage = new ChainLineage(start, this.catalog);
  }

  /** Asks DuckDB for the columns that result, unless they are given. */
  async add(step: Step, columns?: readonly Column[]): Promise<void> {
    this.columns = columns ?? (await this.describe(step.sql(this.emptyInput, false)));
    this.steps.push(step);
    // Under a collation unlike texts are equal, and the one that is kept is the first to arrive.
    if (this.columns.some(({ collations }) => collations)) this.require({ oneThread: true, evenBatches: true });
    if (this.context.tracesLineage && this.lost.length === 0) this.lineage.follow(step, this.columns);
  }

  /** Adds a step that keeps some rows as they are. */
  addFilter(condition: string, rows: readonly LineageInput[]): Promise<void> {
    return this.add(
      { sql: (input) => `SELECT * FROM ${input} AS ${ident(this.subject)} WHERE ${condition}`, order: 'keeps', rows },
      this.columns,
    );
  }

  /** Replaces in place each column that an assignment names, and appends the others. */
  assign(
    assignments: readonly Assignment[],
    { order = 'keeps', drop = [], ...lineage }: AssignOptions = {},
  ): Promise<void> {
    const kept = this.columns.filter((column) => !drop.includes(column));
    const items = new Map(kept.map(({ name }) => [name, ident(name)]));
    const computes = assignments.map((assignment) => {
      const name = findNamed(kept, assignment.name)?.name ?? assignment.name;
      items.set(name, `${assignment.sql} AS ${ident(name)}`);
      return { name, from: assignment.from };
    });
    const sql = (input: string, ordered: boolean): string => {
      const numbers = order === 'reads' || (order === 'restores' && ordered);
      const from = `${numbers ? numbered(input) : input} AS ${ident(this.subject)}`;
      return `SELECT ${[...items.values()].join(', ')} FROM ${from}${orderByRow(numbers && ordered)}`;
    };
    return this.add({ sql, order: order === 'reads' ? 'reads' : 'keeps', computes, ...lineage });
  }

  /** Compiles one column of several. If it is wrong, the others and the later ops are still checked. */
  async making(name: string, work: () => Promise<void>): Promise<void> {
    const done = await collect(this.context.diagnostics, () => work().then(() => true));
    if (!done) this.lost.push(name);
  }

  /** Fails if the result would have two columns of one name. */
  requireDistinct(names: readonly string[], place: SourceLocation, help: string): void {
    const seen = new Set<string>();
    for (const name of names) {
      if (seen.has(foldName(name)))
        fail('duplicate-column', `the result would have two columns named ${quoted(name)}`, place, help);
      seen.add(foldName(name));
    }
  }

  /** SQL that converts a column, and fails the task at `place` on a value that would change. */
  exactly(column: Column, type: string, place: SourceLocation, sql = ident(column.name)): string {
    const conversion = convert(sql, column.type, type);
    if (!conversion.fits) return conversion.value;
    const complaint = `${shown(sql)} || ${literal(` in the column ${quoted(column.name)} does not fit ${typeName(type)} exactly`)}`;
    return convertOrRaise(sql, conversion, this.#casts.push(place) - 1, complaint);
  }

  /** A query over the current rows, whose order it must not depend on. */
  async over(select: (input: string) => string): Promise<Query> {
    const { standard } = await this.formsOf(this.#assemble(false, select));
    return { sql: standard.sql, ...this.needs };
  }

  expect(precondition: Precondition): void {
    this.#preconditions.push(precondition);
  }

  async finish(): Promise<QueryBody> {
    const forms = await this.formsOf(this.#assemble(true));
    return {
      kind: 'query',
      query: {
        sql: forms.standard.sql,
        ...this.needs,
        ignoresOrder: !this.needs.determinism.oneThread && this.#ignoresOrder(this.steps, true),
      },
      variants: await this.#variants(forms),
      preconditions: this.#preconditions,
      origins: forms.standard.origins,
      casts: this.#casts,
      sorted: this.sorted,
      uses: usesOf(this.context.outline),
    };
  }

  /** Whether nothing depends on the order in which these steps are given their tables' rows. */
  #ignoresOrder(steps: readonly Step[], orderedAtEnd: boolean): boolean {
    if (this.limitsScan || steps.some(({ order }) => order === 'reads')) return false;
    const last = steps.findLastIndex(({ order }) => order === 'ignores');
    // A later step may bring in another table, or the first one again.
    return !orderedAtEnd || (last >= 0 && !steps.slice(last).some(({ rows }) => rows?.some(isReference)));
  }

  async #variants(forms: Forms): Promise<Variant[]> {
    const { determinism } = this.needs;
    if (!determinism.oneThread)
      return [
        {
          sql: this.#assemble(false),
          determinism,
          ordered: false,
          ignoresOrder: this.#ignoresOrder(this.steps, false),
        },
      ];
    const isFreed = this.isRemediable && forms.guarded.length > 0;
    if (!isFreed || this.#preconditions.some(({ query }) => query.determinism.oneThread)) return [];
    const steps = this.steps.map((step): Step => (step.isRemediable ? { ...step, order: 'ignores' } : step));
    const { guarded } = await this.formsOf(this.#assemble(true, undefined, steps));
    const parallel = { ...determinism, oneThread: false, evenBatches: false };
    const ignoresOrder = this.#ignoresOrder(steps, true);
    return guarded.map(({ sql }) => ({ sql, determinism: parallel, ordered: true, ignoresOrder }));
  }

  #assemble(
    orderedAtEnd: boolean,
    select = (input: string): string => `SELECT * FROM ${input}`,
    steps = this.steps,
  ): string {
    const nameAfter = (count: number): string => (count === 0 ? ident(this.start.name) : `${RESERVED_PREFIX}_${count}`);
    const definitions: string[] = [];
    let ordered = orderedAtEnd;
    for (const [index, step] of [...steps.entries()].reverse()) {
      definitions.unshift(`${nameAfter(index + 1)} AS NOT MATERIALIZED (${step.sql(nameAfter(index), ordered)})`);
      if (step.order !== 'keeps') ordered = step.order === 'reads';
    }
    const last = select(nameAfter(steps.length));
    return definitions.length > 0 ? `WITH ${definitions.join(',\n')}\n${last}` : last;
  }
}
