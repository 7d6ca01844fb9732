import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { QueryBody, SourceLocation } from '../../plan/plan.js';
import { type Connection, firstRow, SqlError } from '../../sql/connection.js';
import { parseUnfit } from '../../sql/exact-cast.js';
import { ident, literal } from '../../sql/quote.js';
import type { JobResources, Jobs } from '../jobs.js';
import { failQuery, firstRows, type Over, prepare, withTables } from './environment.js';
import { store } from './storage.js';

/** DuckDB sorts the keys of a variant's objects on reading it from Parquet, so others than sorted ones are refused. */
function keepingKeys(column: string): string {
  const value = ident(column);
  const problem = `a variant in the column ${quoted(column)} has an object whose keys are not sorted, which cannot be stored: cast it to json, or sort them with variant_normalize`;
  const isSorted = `CAST(${value} AS VARCHAR) IS NOT DISTINCT FROM CAST(variant_normalize(${value}) AS VARCHAR)`;
  return `CASE WHEN ${isSorted} THEN ${value} ELSE error(${literal(problem)}) END`;
}

/** The line of the user's SQL at which DuckDB points. */
function originOf({ detail: { statement, offset } }: SqlError, { origins }: QueryBody): SourceLocation | undefined {
  if (offset === undefined) return undefined;
  const covering = origins.filter(({ text }) => {
    const start = statement.lastIndexOf(text, offset);
    return start >= 0 && offset < start + text.length;
  });
  return covering.sort((a, b) => b.text.length - a.text.length)[0]?.place;
}

async function checkAndStore(
  connection: Connection,
  { body, columns, into }: Jobs['query']['job'],
  over: Over = (sql) => sql,
): Promise<Jobs['query']['result']> {
  const warnings: [number, string][] = [];
  for (const [index, { query, severity, code, help, place }] of body.preconditions.entries()) {
    const [problem] = await firstRow(connection, over(query.sql));
    if (problem === undefined) continue;
    if (severity === 'error') fail(code, String(problem), place, help);
    warnings.push([index, String(problem)]);
  }
  const values = columns.map(({ name, type }) => (type === 'VARIANT' ? keepingKeys(name) : ident(name)));
  const rows = await store(connection, `(${over(body.query.sql)})`, columns, values, into);
  return { rows, warnings };
}

export async function runQuery(
  connection: Connection,
  job: Jobs['query']['job'],
  binding: JobResources['binding'],
): Promise<Jobs['query']['result']> {
  const { body, environment, place } = job;
  const queries = [body.query, ...body.preconditions.map(({ query }) => query)];
  const run = (over?: Over): Promise<Jobs['query']['result']> => checkAndStore(connection, job, over);
  try {
    return await withTables(connection, { environment, queries, binding }, run, run);
  } catch (thrown) {
    if (!(thrown instanceof SqlError)) throw thrown;
    const unfit = parseUnfit(thrown.message);
    const origin = unfit ? body.casts[unfit.tag] : originOf(thrown, body);
    return failQuery(thrown, origin ?? place, 'choose a type that holds it, or use round or try_cast in a derive');
  }
}

export async function preview(
  connection: Connection,
  { query, environment, limit, place }: Jobs['preview']['job'],
): Promise<Jobs['preview']['result']> {
  try {
    await prepare(connection, environment, [query]);
    return await firstRows(connection, query.sql, limit);
  } catch (thrown) {
    return failQuery(thrown, place, 'choose a type that holds it');
  }
}
