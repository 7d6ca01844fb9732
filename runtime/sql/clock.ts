import { literal, RESERVED_PREFIX, variable } from './quote.js';

export const AS_OF_VARIABLE = `${RESERVED_PREFIX}_as_of`;
export const AS_OF = variable(AS_OF_VARIABLE);

const DAY = `CAST(${AS_OF} AS DATE)`;

/** Macros that shadow DuckDB's clock functions, for the user's SQL and for built-in macros alike. */
export const CLOCK_MACROS: Readonly<Record<string, { readonly reads: 'date' | 'instant'; readonly body: string }>> = {
  now: { reads: 'instant', body: `() AS ${AS_OF}` },
  get_current_timestamp: { reads: 'instant', body: `() AS ${AS_OF}` },
  transaction_timestamp: { reads: 'instant', body: `() AS ${AS_OF}` },
  current_localtimestamp: { reads: 'instant', body: `() AS CAST(${AS_OF} AS TIMESTAMP)` },
  get_current_time: { reads: 'instant', body: `() AS CAST(${AS_OF} AS TIMETZ)` },
  current_localtime: { reads: 'instant', body: `() AS CAST(CAST(${AS_OF} AS TIMESTAMP) AS TIME)` },
  current_date: { reads: 'date', body: `() AS ${DAY}` },
  today: { reads: 'date', body: `() AS ${DAY}` },
  age: { reads: 'date', body: `(a) AS system.main.age(CAST(${DAY} AS TIMESTAMP), a), (a, b) AS system.main.age(a, b)` },
};

/** Keywords that parse as column names and bind to the functions above. */
export const CLOCK_KEYWORDS: Readonly<Record<string, string>> = {
  current_date: 'current_date',
  current_timestamp: 'get_current_timestamp',
  current_time: 'get_current_time',
  localtime: 'current_localtime',
  localtimestamp: 'current_localtimestamp',
};

export function clockStatements(asOf: string): string {
  const macros = Object.entries(CLOCK_MACROS).map(
    ([name, { body }]) => `CREATE OR REPLACE TEMP MACRO "${name}"${body}`,
  );
  return [`SET VARIABLE ${AS_OF_VARIABLE} = CAST(${literal(asOf)} AS TIMESTAMPTZ)`, ...macros].join(';\n');
}
