import type { Rows } from '../diagnostics/diagnostic.js';
import { NO_CONSTRAINTS, type Query, type SourceLocation } from '../plan/plan.js';
import { SELF } from '../sql/quote.js';
import type { Executors } from './executors.js';
import { bind, type Input, loadAll, type TaskInputs } from './input.js';

/** The first rows of a query, as text. */
export async function preview(
  query: Query,
  context: TaskInputs,
  limit: number,
  executors: Executors,
  place?: SourceLocation,
): Promise<Rows> {
  const { environment, requirements } = await loadAll(bind([query], context), query.determinism.oneThread);
  return executors.execute('preview', { query, environment, limit, place }, requirements);
}

/** The first rows of a table. `selection` is a SELECT list. */
export function peek(input: Input, selection: string, limit: number, executors: Executors): Promise<Rows> {
  const query: Query = {
    sql: `SELECT ${selection} FROM ${SELF}`,
    tables: [SELF],
    variables: [],
    clock: 'none',
    determinism: NO_CONSTRAINTS,
  };
  return preview(query, { inputs: new Map([[SELF, input]]), variables: [], asOf: '' }, limit, executors);
}
