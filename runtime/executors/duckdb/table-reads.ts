// Finds which columns and rows of its tables a query needs, by letting DuckDB prune its plan over empty tables.

import type { Column, TableInfo } from '../../plan/plan.js';
import { emptyRelation } from '../../sql/collations.js';
import { boundPlan, type Connection } from '../../sql/connection.js';
import { ident, literal } from '../../sql/quote.js';
import { type EarlyLimit, earlyLimitOf, type LimitedNode } from './early-limit.js';

interface TableFilter {
  readonly filter_type: string;
  readonly child_filters?: readonly TableFilter[];
  readonly comparison_type?: string;
  readonly constant?: {
    readonly type: { readonly id: string; readonly type_info?: unknown };
    readonly value?: unknown;
  };
}

interface PlanNode extends LimitedNode {
  readonly children?: readonly PlanNode[];
  readonly column_indexes?: readonly { readonly index: number }[];
  readonly table_filters?: { readonly filters?: readonly { readonly key: number; readonly value: TableFilter }[] };
}

export interface TableRead {
  readonly columns: readonly Column[];
  /** True of every row that is needed, and perhaps of others. */
  readonly condition: string;
}

/** The other optimizers would make use of the tables' being empty. */
const PRUNING_OPTIMIZERS = ['expression_rewriter', 'cte_inlining', 'filter_pushdown', 'unused_columns'];

const OPERATORS: Readonly<Record<string, string>> = {
  COMPARE_EQUAL: '=',
  COMPARE_LESSTHAN: '<',
  COMPARE_LESSTHANOREQUALTO: '<=',
  COMPARE_GREATERTHAN: '>',
  COMPARE_GREATERTHANOREQUALTO: '>=',
};

/** Further from 1970, a date may stand for infinity. */
const DAYS_AT_MOST = 1e6;

/** The SQL of a comparison's constant, where its JSON gives it exactly. */
function constantOf({ constant, comparison_type }: TableFilter): string | undefined {
  if (!constant || constant.type.type_info) return undefined;
  const { type, value } = constant;
  // A collation makes more texts equal, which is harmless here, but it changes what lies in a range.
  if (typeof value === 'string' && type.id === 'VARCHAR')
    return comparison_type === 'COMPARE_EQUAL' ? literal(value) : undefined;
  if (!Number.isSafeInteger(value)) return undefined;
  if (type.id === 'BIGINT' || type.id === 'INTEGER') return String(value);
  if (type.id === 'DATE' && Math.abs(Number(value)) <= DAYS_AT_MOST) return `DATE '1970-01-01' + ${value}`;
  return type.id === 'TIMESTAMP' ? `make_timestamp(${value})` : undefined;
}

/** The plain comparisons in a filter. Leaving the rest out only lets more rows through. */
function comparisonsOf(filter: TableFilter, column: Column | undefined): string[] {
  if (filter.filter_type === 'CONJUNCTION_AND')
    return (filter.child_filters ?? []).flatMap((child) => comparisonsOf(child, column));
  const operator = filter.filter_type === 'CONSTANT_COMPARISON' && OPERATORS[filter.comparison_type ?? ''];
  const constant = constantOf(filter);
  return column && operator && constant ? [`${ident(column.name)} ${operator} ${constant}`] : [];
}

function readOf({ name, columns }: TableInfo, nodes: readonly PlanNode[]): TableRead {
  const scans = nodes.filter((node) => node.function_data?.table === name);
  const positions = new Set(scans.flatMap((scan) => scan.column_indexes ?? []).map(({ index }) => index));
  const conditions = scans.map(({ table_filters }) => {
    const comparisons = (table_filters?.filters ?? []).flatMap(({ key, value }) => comparisonsOf(value, columns[key]));
    return comparisons.join(' AND ') || 'true';
  });
  return { columns: columns.filter((_, at) => positions.has(at)), condition: conditions.join(' OR ') || 'true' };
}

const nodesOf = (node: PlanNode): PlanNode[] => [node, ...(node.children ?? []).flatMap(nodesOf)];

export async function createEmptyTables(connection: Connection, tables: readonly TableInfo[]): Promise<void> {
  const create = tables.map(({ name, columns }) => `CREATE TEMP TABLE ${ident(name)} AS ${emptyRelation(columns)}`);
  if (create.length > 0) await connection.rows(create.join(';\n'));
}

export interface Reads {
  readOf(table: TableInfo): TableRead;
  /** Only for a single statement. */
  readonly limit?: EarlyLimit;
}

/** The tables' names must be free. */
export async function findReads(
  connection: Connection,
  tables: readonly TableInfo[],
  statements: readonly string[],
): Promise<Reads> {
  const [[others] = []] = await connection.rows(
    `SELECT string_agg(name) FROM duckdb_optimizers() WHERE name NOT IN (${PRUNING_OPTIMIZERS.map(literal)})`,
  );
  await createEmptyTables(connection, tables);
  connection.configure('disabled_optimizers', String(others));
  const plans: (PlanNode | undefined)[] = [];
  for (const sql of statements) plans.push(await boundPlan<PlanNode>(connection, sql, 'optimized'));
  const drop = tables.map(({ name }) => `DROP TABLE ${ident(name)}`);
  connection.configure('disabled_optimizers', '');
  if (drop.length > 0) await connection.rows(drop.join(';\n'));
  if (plans.includes(undefined)) return { readOf: ({ columns }) => ({ columns, condition: 'true' }) };
  const nodes = plans.flatMap((plan) => (plan ? nodesOf(plan) : []));
  return { readOf: (table) => readOf(table, nodes), limit: plans.length === 1 ? earlyLimitOf(plans[0]) : undefined };
}
