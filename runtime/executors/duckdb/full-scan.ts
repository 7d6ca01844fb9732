// A streamed file is checked as the query reads it, so the query must not skip any of its rows.
import type { Connection } from '../../sql/connection.js';

interface Operator {
  readonly name: string;
  readonly children: readonly Operator[];
  readonly extra_info: { readonly 'Join Type'?: string };
}

/** The physical operators that consume all of their first input. Limits, samples and most joins can stop early. */
const CONSUME_ALL: ReadonlySet<string> = new Set([
  ...['PROJECTION', 'FILTER', 'UNNEST', 'UNION', 'ORDER_BY', 'WINDOW', 'STREAMING_WINDOW'],
  ...['HASH_GROUP_BY', 'PERFECT_HASH_GROUP_BY', 'UNGROUPED_AGGREGATE'],
]);

function consumesFile({ name, children: [input], extra_info }: Operator): boolean {
  if (!input) return ['READ_CSV', 'READ_JSON'].includes(name.trim());
  // A long IN list becomes a mark join, which keeps every row.
  return (CONSUME_ALL.has(name) || extra_info['Join Type'] === 'MARK') && consumesFile(input);
}

/** Decided on the optimized plan, with the parameters bound: `WHERE $flag` may remove the scan altogether. */
export async function readsEveryRow(connection: Connection, query: string): Promise<boolean> {
  const [[, plan] = []] = await connection.rows(`EXPLAIN (FORMAT json) ${query}`);
  return (JSON.parse(String(plan)) as Operator[]).every(consumesFile);
}
