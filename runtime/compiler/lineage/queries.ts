// Traces a query's syntax tree: each result column, and which rows there are, back to the tables that it reads.
import type { Trace } from '../../plan/lineage.js';
import { foldName, sameName } from '../../plan/names.js';
import { type Tree, textAt, textsAt, treeAt, treesAt } from '../sql/syntax-tree.js';
import { aggregates, type Frame, named, type TraceContext, traceExpression, unnests } from './expressions.js';
import { combine, everythingIn, type Relation, type Traced, Untraceable } from './trace.js';

export interface Catalog {
  readonly table: (name: string) => Relation;
  readonly variable: (name: string) => string;
}

interface TracedQuery extends Relation {
  /** For a grouped query, how many leading columns hold all its keys. */
  readonly keyWidth?: number;
}

type From = Pick<Frame, 'tables' | 'columns'> & { readonly rows: Trace };

const ONE_COLUMN_FUNCTIONS = ['range', 'generate_series', 'unnest'];

function renamed(columns: readonly Traced[], names: readonly string[]): Traced[] {
  return columns.map((column, index) => ({ ...column, name: names[index] ?? column.name }));
}

function ordinalOf(expression: Tree | undefined): number | undefined {
  const value = expression?.class === 'CONSTANT' ? treeAt(expression, 'value')?.value : undefined;
  return typeof value === 'number' ? value - 1 : undefined;
}

export class QueryTracer {
  constructor(private readonly catalog: Catalog) {}

  around(frame: Frame | undefined): TraceContext {
    return { frame, variable: this.catalog.variable, query: (node, outer) => this.query(node, outer) };
  }

  query(node: Tree, outer: Frame | undefined): TracedQuery {
    let tracer: QueryTracer = this;
    for (const cte of treesAt(treeAt(node, 'cte_map'), 'map')) {
      const definition = treeAt(cte, 'value');
      const { columns, rows } = tracer.query(treeAt(treeAt(definition, 'query'), 'node') ?? {}, outer);
      const relation = { columns: renamed(columns, textsAt(definition, 'aliases')), rows };
      const { catalog } = tracer;
      tracer = new QueryTracer({
        ...catalog,
        table: (name) => (sameName(name, textAt(cte, 'key')) ? relation : catalog.table(name)),
      });
    }
    if (node.type === 'SELECT_NODE') return tracer.#select(node, outer);
    if (node.type === 'SET_OPERATION_NODE') return tracer.#setOperation(node, outer);
    throw new Untraceable('a recursive CTE');
  }

  #select(node: Tree, outer: Frame | undefined): TracedQuery {
    const from = this.#from(treeAt(node, 'from_table') ?? {}, outer, 'from');
    const items: (Traced & { readonly expression?: Tree })[] = [];
    const frame: Frame = { ...from, items, outer };
    for (const expression of treesAt(node, 'select_list')) {
      if (expression.class === 'STAR') items.push(...this.#star(expression, frame));
      else
        items.push({
          name: textAt(expression, 'alias') || textsAt(expression, 'column_names').at(-1),
          trace: traceExpression(expression, this.around(frame)),
          expression,
        });
    }
    const clause = (key: string, within: Frame): Trace => traceExpression(node[key] ?? null, this.around(within));
    const keys =
      node.aggregate_handling === 'FORCE_AGGREGATES'
        ? items.filter(({ expression }) => !aggregates(expression)).map(({ trace }) => trace)
        : treesAt(node, 'group_expressions').map((key) => items[ordinalOf(key) ?? -1]?.trace ?? this.#key(key, frame));
    const rows = combine(
      from.rows,
      clause('where_clause', frame),
      `aggregates ${keys.length > 0 || aggregates(node.select_list)}`,
      ...keys,
      JSON.stringify([node.group_sets, node.sample]),
      clause('having', { ...frame, itemsFirst: true }),
      clause('qualify', { ...frame, itemsFirst: true }),
      ...items.filter(({ expression }) => unnests(expression)).map(({ trace }) => trace),
      ...this.#modifiers(node, frame),
    );
    const positions = keys.map((key) => items.findIndex(({ trace }) => trace.formula === key.formula));
    const hasKeys =
      keys.length > 0 && !positions.includes(-1) && (node.group_sets as unknown[] | undefined)?.[1] === undefined;
    return { columns: items, rows, keyWidth: hasKeys ? Math.max(...positions) + 1 : undefined };
  }

  /** A key that names an item is that item, so that the two can be matched. */
  #key(expression: Tree, frame: Frame): Trace {
    const [name, more] = textsAt(expression, 'column_names');
    const item =
      more === undefined && named(frame.columns, name).length === 0 ? named(frame.items, name)[0] : undefined;
    return item ?? traceExpression(expression, this.around(frame));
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
        // Wrapped as a named column is, so that spelling out a * changes nothing.
        return {
          name,
          trace: replacement ? traceExpression(replacement.value, this.around(frame)) : combine(trace, ''),
        };
      });
  }

  #modifiers(node: Tree, frame: Frame): (Trace | string)[] {
    const items = (frame.items ?? []).map(({ trace }) => trace);
    const key = (expression: Tree | undefined): Trace => {
      if (expression?.class === 'STAR' && !expression.expr) return combine(...items);
      return (
        items[ordinalOf(expression) ?? -1] ?? traceExpression(expression, this.around({ ...frame, itemsFirst: true }))
      );
    };
    return treesAt(node, 'modifiers').flatMap((modifier): (Trace | string)[] => {
      if (modifier.type === 'ORDER_MODIFIER')
        return treesAt(modifier, 'orders').flatMap((order) => [
          `${order.type} ${order.null_order}`,
          key(treeAt(order, 'expression')),
        ]);
      if (modifier.type !== 'DISTINCT_MODIFIER') return [traceExpression(modifier, this.around(frame))];
      return [
        'distinct',
        ...(modifier.distinct_on_targets ? treesAt(modifier, 'distinct_on_targets').map(key) : items),
      ];
    });
  }

  #setOperation(node: Tree, outer: Frame | undefined): Relation {
    const left = this.query(treeAt(node, 'left') ?? {}, outer);
    const right = this.query(treeAt(node, 'right') ?? {}, outer);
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
    return {
      columns,
      rows: combine(
        `${node.setop_type} ${node.setop_all}`,
        left.rows,
        right.rows,
        ...compared,
        ...this.#modifiers(node, frame),
      ),
    };
  }

  /** `position` tells the two sides of a self-join apart. */
  #from(table: Tree, outer: Frame | undefined, position: string): From {
    if (table.type === 'EMPTY') return { tables: [], columns: [], rows: combine('one row') };
    if (table.type === 'JOIN') return this.#join(table, outer, position);
    const relation = this.#relation(table, outer);
    const columns = renamed(relation.columns, textsAt(table, 'column_name_alias')).map(({ name, trace }) => ({
      name,
      trace: combine(position, trace),
    }));
    const alias =
      textAt(table, 'alias') || textAt(table, 'table_name') || textAt(treeAt(table, 'function'), 'function_name');
    return {
      tables: [{ alias, columns }],
      columns,
      rows: combine(relation.rows, JSON.stringify(table.sample ?? null)),
    };
  }

  #relation(table: Tree, outer: Frame | undefined): Relation {
    if (table.type === 'BASE_TABLE' && !table.schema_name) return this.catalog.table(textAt(table, 'table_name'));
    if (table.type === 'SUBQUERY') return this.query(treeAt(treeAt(table, 'subquery'), 'node') ?? {}, outer);
    if (table.type === 'EXPRESSION_LIST') {
      const rows = table.values as Tree[][];
      const columns = (rows[0] ?? []).map((_, index) => ({
        name: `col${index}`,
        trace: traceExpression(
          rows.map((row) => row[index]),
          this.around(outer),
        ),
      }));
      return { columns, rows: combine(`${rows.length} rows`) };
    }
    const name = foldName(textAt(treeAt(table, 'function'), 'function_name'));
    if (!ONE_COLUMN_FUNCTIONS.includes(name))
      throw new Untraceable(name ? `${name}()` : table.type === 'PIVOT' ? 'PIVOT or UNPIVOT' : 'a table with a schema');
    const trace = traceExpression(table.function, this.around(outer));
    const position =
      table.with_ordinality === 'WITH_ORDINALITY' ? [{ name: 'ordinality', trace: combine('ordinality', trace) }] : [];
    return { columns: [{ name, trace }, ...position], rows: trace };
  }

  #join(join: Tree, outer: Frame | undefined, position: string): From {
    const left = this.#from(treeAt(join, 'left') ?? {}, outer, `${position} left`);
    // The right side may be lateral.
    const right = this.#from(treeAt(join, 'right') ?? {}, { ...left, outer }, `${position} right`);
    const common = left.columns.flatMap(({ name }) =>
      name !== undefined && named(right.columns, name).length > 0 ? name : [],
    );
    const using = join.ref_type === 'NATURAL' ? common : textsAt(join, 'using_columns');
    const isKey = ({ name = '' }: Traced): boolean => using.some((key) => sameName(key, name));
    const tables = [...left.tables, ...right.tables];
    const condition = traceExpression(
      join.condition ?? null,
      this.around({ tables, columns: [...left.columns, ...right.columns], outer }),
    );
    const keys = using.flatMap((name) => [...named(left.columns, name), ...named(right.columns, name)]);
    const rows = combine(
      `${join.join_type} ${join.ref_type} ${JSON.stringify(join.sample)}`,
      left.rows,
      right.rows,
      condition,
      ...keys,
    );
    if (join.join_type === 'SEMI' || join.join_type === 'ANTI') return { ...left, rows };
    const mergesKeys = join.join_type === 'RIGHT' || join.join_type === 'FULL' || join.join_type === 'OUTER';
    const merged = left.columns.map((column) =>
      mergesKeys && isKey(column)
        ? { ...column, trace: combine(column.trace, ...named(right.columns, column.name)) }
        : column,
    );
    return { tables, columns: [...merged, ...right.columns.filter((column) => !isKey(column))], rows };
  }
}

/** The worst case: one trace over all that the SQL could read. */
export function assumeWorst(text: string, relations: readonly Relation[], variables: readonly string[]): Trace {
  return combine(text, ...variables, ...relations.flatMap(everythingIn));
}
