// A query that only picks columns of a large table, and keeps every row, need not write them again.
import { collatedRelation, emptyRelation } from '../../sql/collations.js';
import { boundPlan, type Connection, firstRow, SqlError } from '../../sql/connection.js';
import { ident } from '../../sql/quote.js';
import type { Jobs, Table } from '../jobs.js';
import { prepare } from './environment.js';
import { scan } from './storage.js';

/** Most filters drop a row among the first, which spares the full count. */
const PROBE_ROWS = 4096;

interface Node {
  readonly type: string;
  readonly children?: readonly Node[];
  readonly expressions?: readonly { readonly type: string; readonly index: number }[];
  readonly column_indexes?: readonly { readonly index: number; readonly child_indexes?: unknown }[];
  readonly projection_map?: unknown;
  readonly name?: string;
  readonly table_index?: number;
  readonly cte_index?: number;
}

type Picks = readonly (number | undefined)[] | undefined;

function picksOf(node: Node | undefined, ctes: ReadonlyMap<unknown, Picks>): Picks {
  const [first, second] = node?.children ?? [];
  switch (node?.type) {
    case 'LOGICAL_GET':
      return node.name === 'seq_scan'
        ? node.column_indexes?.map(({ index, child_indexes }) => (child_indexes ? undefined : index))
        : undefined;
    case 'LOGICAL_FILTER':
      return node.projection_map ? undefined : picksOf(first, ctes);
    case 'LOGICAL_PROJECTION': {
      const below = picksOf(first, ctes);
      const isCopy = node.expressions?.every(({ type }) => type === 'BOUND_REF');
      return below && isCopy ? node.expressions?.map(({ index }) => below[index]) : undefined;
    }
    case 'LOGICAL_MATERIALIZED_CTE':
      return picksOf(second, new Map([...ctes, [node.table_index, picksOf(first, ctes)]]));
    case 'LOGICAL_CTE_REF':
      return ctes.get(node.cte_index);
    default:
      return undefined;
  }
}

/** The position in the environment's one table of each result column, if the result is just those columns. */
export async function copied(
  connection: Connection,
  { query, columns, environment }: Jobs['copied']['job'],
): Promise<number[] | undefined> {
  const [[name, table]] = environment.tables as [readonly [string, Table]];
  const keepsAll = async (rows: number, limit = ''): Promise<boolean> => {
    const view = collatedRelation(scan(table), table.columns);
    await connection.rows(`CREATE OR REPLACE TEMP VIEW ${ident(name)} AS ${view} ${limit}`);
    return Number((await firstRow(connection, `SELECT count(*) FROM (${query.sql})`))[0]) === rows;
  };
  try {
    await prepare(connection, { ...environment, tables: [] }, [query]);
    await connection.rows(`CREATE TEMP TABLE ${ident(name)} AS ${emptyRelation(table.columns)}`);
    const picks = picksOf(await boundPlan<Node>(connection, query.sql), new Map());
    if (!picks || !columns.every(({ type }, index) => table.columns[picks[index] ?? -1]?.type === type))
      return undefined;
    await connection.rows(`DROP TABLE ${ident(name)}`);
    return (await keepsAll(PROBE_ROWS, `LIMIT ${PROBE_ROWS}`)) && (await keepsAll(table.rows))
      ? (picks as number[])
      : undefined;
  } catch (thrown) {
    // Running the query tells what is wrong.
    if (thrown instanceof SqlError) return undefined;
    throw thrown;
  }
}
