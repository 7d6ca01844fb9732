// Traces a query's syntax tree: each result column, and which rows there are, back to the tables that it reads.
import type { Trace } from '../../plan/lineage.js';
import { foldName, sameName } from '../../plan/names.js';
import { type Tree, textAt, textsAt, treeAt, treesAt } from '../sql/syntax-tree.js';
import { type Frame, named, traceExpression } from './expressions.js';
import { applyModifiers, ordinalOf, type Ties } from './modifiers.js';
import {
  type Arrival,
  aggregates,
  arrivalIn,
  mayAggregateInSubquery,
  OPEN_ARRIVAL,
  unnests,
} from './order-dependence.js';
import {
  combine,
  everythingIn,
  FIXED_ORDER,
  isLoose,
  OPEN_ORDER,
  type Relation,
  type Traced,
  Untraceable,
} from './trace.js';

export interface Catalog {
  readonly table: (name: string) => Relation;
  readonly variable: (name: string) => Trace;
}

export interface TracedQuery extends Relation {
  /** For a grouped query, how many leading columns hold all its keys. */
  readonly keyWidth?: number;
}

type From = Pick<Frame, 'tables' | 'columns'> & Pick<Relation, 'rows' | 'order'>;

const ONE_COLUMN_FUNCTIONS = ['range', 'generate_series', 'unnest'];

/** A repeated name means the first such column, and DuckDB makes up names for the others. */
function renamed(columns: readonly Traced[], names: readonly string[]): Traced[] {
  const taken = new Set<string>();
  return columns.map((column, index) => {
    const name = names[index] ?? column.name;
    if (name === undefined || taken.has(foldName(name))) return { name: undefined, trace: column.trace };
    taken.add(foldName(name));
    return { name, trace: column.trace };
  });
}

/** The same value, were the order of its rows up to DuckDB. */
function inOpenOrder(trace: Trace): Trace {
  return trace.orderOf.length > 0 ? combine(trace, OPEN_ORDER) : trace;
}

export class QueryTracer {
  /** `read` collects the order of each table, and all that an inner query computes, even if it is not in the result. */
  constructor(
    private readonly catalog: Catalog,
    readonly read: Trace[] = [],
  ) {}

  expression(expression: unknown, frame: Frame | undefined, arrival: Arrival = OPEN_ARRIVAL): Trace {
    const subquery = (node: Tree, outer: Frame | undefined): Relation => this.#subquery(node, outer);
    return traceExpression(expression, { frame, arrival, variable: this.catalog.variable, subquery });
  }

  query(node: Tree, outer: Frame | undefined, ties: Ties = 'open'): TracedQuery {
    let tracer: QueryTracer = this;
    for (const cte of treesAt(treeAt(node, 'cte_map'), 'map')) {
      const definition = treeAt(cte, 'value');
      const traced = tracer.#inner(treeAt(treeAt(definition, 'query'), 'node'), outer);
      const relation = { ...traced, columns: renamed(traced.columns, textsAt(definition, 'aliases')) };
      const { catalog } = tracer;
      const table = (name: string): Relation => (sameName(name, textAt(cte, 'key')) ? relation : catalog.table(name));
      tracer = new QueryTracer({ ...catalog, table }, this.read);
    }
    if (node.type !== 'SELECT_NODE' && node.type !== 'SET_OPERATION_NODE') throw new Untraceable('a recursive CTE');
    return node.type === 'SELECT_NODE' ? tracer.#select(node, outer, ties) : tracer.#setOperation(node, outer, ties);
  }

  #inner(node: Tree | undefined, outer: Frame | undefined): Relation {
    const relation = this.query(node ?? {}, outer);
    this.read.push(...everythingIn(relation));
    return relation;
  }

  /** DuckDB joins the outer rows to each table of a correlated subquery, so none keeps its order. */
  #subquery(node: Tree, outer: Frame | undefined): Relation {
    let isCorrelated = false;
    const onOuterName = (): void => {
      isCorrelated = true;
    };
    const relation = this.#inner(node, outer && { tables: [], columns: [], outer, onOuterName });
    if (!isCorrelated) return relation;
    const columns = relation.columns.map(({ name, trace }) => ({ name, trace: inOpenOrder(trace) }));
    return { columns, rows: inOpenOrder(relation.rows), order: OPEN_ORDER };
  }

  #select(node: Tree, outer: Frame | undefined, ties: Ties): TracedQuery {
    const from = this.#from(treeAt(node, 'from_table') ?? {}, outer, 'from');
    const clauses = { ...node, from_table: undefined, cte_map: undefined };
    const hasGroups = node.group_expressions !== undefined || node.aggregate_handling === 'FORCE_AGGREGATES';
    const input = arrivalIn(clauses, node.sample ? OPEN_ORDER : from.order);
    const arrival = hasGroups ? { ...input, windows: OPEN_ORDER } : input;
    const trace = (expression: unknown, within: Frame): Trace => this.expression(expression ?? null, within, arrival);
    const items: (Traced & { readonly expression?: Tree })[] = [];
    const frame: Frame = { ...from, items, outer };
    for (const expression of treesAt(node, 'select_list')) {
      if (expression.class === 'STAR') items.push(...this.#star(expression, frame));
      else
        items.push({
          name: textAt(expression, 'alias') || textsAt(expression, 'column_names').at(-1),
          trace: trace(expression, frame),
          expression,
        });
    }
    const keys =
      node.aggregate_handling === 'FORCE_AGGREGATES'
        ? items.filter(({ expression }) => !aggregates(expression)).map((item) => item.trace)
        : treesAt(node, 'group_expressions').map((key) => items[ordinalOf(key) ?? -1]?.trace ?? trace(key, frame));
    const unnested = items.filter(({ expression }) => unnests(expression)).map((item) => item.trace);
    const isAggregated = keys.length > 0 || aggregates(node.select_list);
    const mayBeAggregated = isAggregated || (from.tables.length > 0 && mayAggregateInSubquery(node.select_list));
    const rows = combine(
      from.rows,
      trace(node.where_clause, frame),
      `aggregates ${isAggregated} ${mayBeAggregated}`,
      ...keys,
      keys.some(isLoose) ? arrival.aggregates : '',
      JSON.stringify([node.group_sets, node.sample]),
      node.sample ? OPEN_ORDER : '',
      trace(node.having, { ...frame, itemsFirst: true }),
      trace(node.qualify, { ...frame, itemsFirst: true }),
      ...unnested,
    );
    const isOneRowPerKey = unnested.length === 0 && (node.group_sets as unknown[] | undefined)?.[1] === undefined;
    const isOneRow = isAggregated && keys.length === 0 && isOneRowPerKey;
    const order = isOneRow ? FIXED_ORDER : arrival.windows;
    const positions = keys.map((key) => items.findIndex((item) => item.trace.formula === key.formula));
    const hasKeys = keys.length > 0 && isOneRowPerKey && !positions.includes(-1);
    return {
      ...applyModifiers(node, { columns: items, rows, order }, ties, (key) =>
        trace(key, { ...frame, itemsFirst: true }),
      ),
      keyWidth: hasKeys ? Math.max(...positions) + 1 : undefined,
    };
  }

  #star(star: Tree, frame: Frame): Traced[] {
    if (star.columns || star.expr || star.rename_list || star.qualified_exclude_list)
      throw new Untraceable('COLUMNS, or * with RENAME');
    const table = textAt(star, 'relation_name');
    const columns = table ? frame.tables.find(({ alias }) => sameName(alias, table))?.columns : frame.columns;
    if (!columns) throw new Untraceable(`${table}.*`);
    const excluded = textsAt(star, 'exclude_list');
    return columns
      .filter(({ name = '' }) => !excluded.some((each) => sameName(each, name)))
      .map(({ name, trace }) => {
        const replacement = treesAt(star, 'replace_list').find((each) => sameName(textAt(each, 'key'), name ?? ''));
        if (unnests(replacement) || aggregates(replacement)) throw new Untraceable('unnest or an aggregate in REPLACE');
        return { name, trace: replacement ? this.expression(replacement.value, frame) : trace };
      });
  }

  #setOperation(node: Tree, outer: Frame | undefined, ties: Ties): Relation {
    const left = this.#inner(treeAt(node, 'left'), outer);
    const right = this.#inner(treeAt(node, 'right'), outer);
    let columns = left.columns.map(({ name, trace }, index) => ({
      name,
      trace: combine(trace, right.columns[index]?.trace ?? ''),
    }));
    if (node.setop_type === 'UNION_BY_NAME') {
      const names = [...left.columns, ...right.columns].map(({ name }) => name ?? '');
      if (names.includes('')) throw new Untraceable('UNION BY NAME of unnamed columns');
      const distinct = names.filter((name, index) => names.findIndex((other) => sameName(other, name)) === index);
      columns = distinct.map((name) => ({
        name,
        trace: combine(...named(left.columns, name), 'or', ...named(right.columns, name)),
      }));
    }
    const appends = node.setop_all && textAt(node, 'setop_type').startsWith('UNION');
    // An ORDER BY here may also name a column as either side does.
    const frame: Frame = { tables: [], columns: [...left.columns, ...right.columns], items: columns, outer };
    const compared = appends ? [] : columns.map(({ trace }) => trace);
    const rows = combine(
      `${node.setop_type} ${node.setop_all}`,
      left.rows,
      right.rows,
      ...compared,
      compared.some(isLoose) ? OPEN_ORDER : '',
    );
    const order = appends ? combine(left.order, right.order) : OPEN_ORDER;
    return applyModifiers(node, { columns, rows, order }, ties, (key) =>
      this.expression(key, { ...frame, itemsFirst: true }),
    );
  }

  /** `position` tells the two sides of a self-join apart. */
  #from(table: Tree, outer: Frame | undefined, position: string): From {
    if (table.type === 'EMPTY')
      return { tables: [], columns: [], rows: combine('one row'), order: outer ? OPEN_ORDER : FIXED_ORDER };
    if (table.type === 'JOIN') return this.#join(table, outer, position);
    const relation = this.#relation(table, outer);
    this.read.push(relation.order);
    const columns = renamed(relation.columns, textsAt(table, 'column_name_alias')).map(({ name, trace }) => ({
      name,
      trace: combine(position, trace),
    }));
    const alias =
      textAt(table, 'alias') || textAt(table, 'table_name') || textAt(treeAt(table, 'function'), 'function_name');
    return {
      tables: [{ alias, columns }],
      columns,
      rows: table.sample ? combine(relation.rows, JSON.stringify(table.sample), OPEN_ORDER) : relation.rows,
      order: relation.order,
    };
  }

  #relation(table: Tree, outer: Frame | undefined): Relation {
    if (table.type === 'BASE_TABLE' && !table.schema_name) return this.catalog.table(textAt(table, 'table_name'));
    if (table.type === 'SUBQUERY') return this.#subquery(treeAt(treeAt(table, 'subquery'), 'node') ?? {}, outer);
    // Rows that the SQL lists or generates come in that order, unless they are made for each outer row.
    const order = outer ? OPEN_ORDER : arrivalIn(table, FIXED_ORDER).windows;
    if (table.type === 'EXPRESSION_LIST') {
      const rows = table.values as Tree[][];
      const columns = (rows[0] ?? []).map((_, index) => ({
        name: `col${index}`,
        trace: this.expression(
          rows.map((row) => row[index]),
          outer,
        ),
      }));
      return { columns, rows: combine(`${rows.length} rows`), order };
    }
    const name = foldName(textAt(treeAt(table, 'function'), 'function_name'));
    if (!ONE_COLUMN_FUNCTIONS.includes(name))
      throw new Untraceable(name ? `${name}()` : table.type === 'PIVOT' ? 'PIVOT or UNPIVOT' : 'a table with a schema');
    const trace = this.expression(table.function, outer);
    const position =
      table.with_ordinality === 'WITH_ORDINALITY' ? [{ name: 'ordinality', trace: combine('ordinality', trace) }] : [];
    return { columns: [{ name, trace }, ...position], rows: trace, order };
  }

  #join(join: Tree, outer: Frame | undefined, position: string): From {
    const left = this.#from(treeAt(join, 'left') ?? {}, outer, `${position} left`);
    // The right side may be lateral.
    const right = this.#from(treeAt(join, 'right') ?? {}, { ...left, outer }, `${position} right`);
    if (join.ref_type === 'NATURAL' && [...left.columns, ...right.columns].some(({ name }) => name === undefined))
      throw new Untraceable('a natural join of unnamed columns');
    const common = left.columns.flatMap(({ name }) =>
      name !== undefined && named(right.columns, name).length > 0 ? name : [],
    );
    const using = join.ref_type === 'NATURAL' ? common : textsAt(join, 'using_columns');
    const isKey = ({ name = '' }: Traced): boolean => using.some((key) => sameName(key, name));
    const tables = [...left.tables, ...right.tables];
    const condition = this.expression(join.condition ?? null, {
      tables,
      columns: [...left.columns, ...right.columns],
      outer,
    });
    const keys = using.flatMap((name) => [...named(left.columns, name), ...named(right.columns, name)]);
    const picksRows = join.ref_type === 'ASOF' || join.ref_type === 'POSITIONAL' || join.sample !== undefined;
    const rows = combine(
      `${join.join_type} ${join.ref_type} ${JSON.stringify(join.sample)}`,
      left.rows,
      right.rows,
      condition,
      ...keys,
      picksRows ? OPEN_ORDER : '',
    );
    if (join.join_type === 'SEMI' || join.join_type === 'ANTI') return { ...left, rows, order: OPEN_ORDER };
    const mergesKeys = join.join_type === 'RIGHT' || join.join_type === 'FULL' || join.join_type === 'OUTER';
    const merged = left.columns.map((column) =>
      mergesKeys && isKey(column)
        ? { ...column, trace: combine(column.trace, ...named(right.columns, column.name)) }
        : column,
    );
    return {
      tables,
      columns: [...merged, ...right.columns.filter((column) => !isKey(column))],
      rows,
      order: OPEN_ORDER,
    };
  }
}

/** The worst case: one trace over all that the SQL could read. */
export function assumeWorst(text: string, relations: readonly Relation[], variables: readonly Trace[]): Trace {
  return combine(text, ...variables, ...relations.flatMap(everythingIn));
}
