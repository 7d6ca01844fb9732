// Derives what the guard knows of functions from DuckDB's own catalog. `npm run generate` stores the result.

import { CLOCK_KEYWORDS, CLOCK_MACROS } from '../../sql/clock.js';
import type { Connection } from '../../sql/connection.js';
import { compareText } from '../../util/digest.js';
import { descendants, parseAll, textAt, textsAt } from './syntax-tree.js';

interface FunctionCatalog {
  /** Functions whose result is not decided by their arguments. */
  readonly refused: readonly string[];
  /** Built-in macros that read the clock. */
  readonly clock: readonly string[];
  /** Aggregate functions, and the macros that call one. */
  readonly aggregates: readonly string[];
}

/** Table functions that only compute. Every other one reads files, the catalog or the engine's state. */
export const PURE_TABLE_FUNCTIONS = [
  'generate_series',
  'json_each',
  'json_tree',
  'range',
  'repeat',
  'repeat_row',
  'unnest',
];

/** The catalog calls these consistent, but they read settings, bind other SQL or show how the engine runs. */
const READ_THE_ENGINE = ['current_setting', 'getvariable', 'json_serialize_plan', 'vector_type', 'version'];

/** Volatile only so that the optimizer leaves it where it stands. */
const HARMLESS = ['error'];

export async function deriveFunctionCatalog(connection: Connection): Promise<FunctionCatalog> {
  const unstable = await connection.rows(
    "SELECT DISTINCT function_name FROM duckdb_functions() WHERE stability <> 'CONSISTENT'",
  );
  const refused = new Set([...READ_THE_ENGINE, ...unstable.map(([name]) => String(name))]);
  const clock = new Set(Object.keys(CLOCK_MACROS));
  for (const name of [...HARMLESS, ...clock]) refused.delete(name);

  const definitions = await connection.rows(
    "SELECT function_name, 'SELECT ' || macro_definition FROM duckdb_functions() WHERE function_type = 'macro' AND internal",
  );
  const parses = await parseAll(
    connection,
    definitions.map(([, sql]) => String(sql)),
  );
  const macros = definitions.map(([name], index) => {
    const nodes = descendants(parses[index]);
    const keywords = nodes.flatMap((node) => textsAt(node, 'column_names')).map((word) => CLOCK_KEYWORDS[word] ?? word);
    const readsTable = nodes.some(
      (node) =>
        node.type === 'BASE_TABLE' ||
        (node.type === 'TABLE_FUNCTION' &&
          !PURE_TABLE_FUNCTIONS.includes(textAt(descendants(node.function)[0], 'function_name'))),
    );
    return {
      name: String(name),
      readsTable,
      calls: [...keywords, ...nodes.map((node) => textAt(node, 'function_name'))],
    };
  });
  const aggregating = await connection.rows(
    "SELECT DISTINCT function_name FROM duckdb_functions() WHERE function_type = 'aggregate'",
  );
  const aggregates = new Set(aggregating.map(([name]) => String(name)));
  // Macros call macros, so go round until nothing is added.
  for (let known = -1; known < refused.size + clock.size + aggregates.size; ) {
    known = refused.size + clock.size + aggregates.size;
    for (const { name, readsTable, calls } of macros) {
      if (readsTable || calls.some((call) => refused.has(call))) refused.add(name);
      if (calls.some((call) => clock.has(call))) clock.add(name);
      if (calls.some((call) => aggregates.has(call))) aggregates.add(name);
    }
  }
  return {
    refused: [...refused].sort(compareText),
    aggregates: [...aggregates].sort(compareText),
    clock: [...clock].filter((name) => !Object.hasOwn(CLOCK_MACROS, name)).sort(compareText),
  };
}
