// Types and values that the spec gives as text.

import { error, Failure, fail } from '../diagnostics/diagnostic.js';
import { quoted, suggest } from '../diagnostics/wording.js';
import type { SourceLocation } from '../plan/plan.js';
import type { SpecString } from '../spec/spec-string.js';
import { type Connection, describe, SqlError } from '../sql/connection.js';
import { convert } from '../sql/exact-cast.js';
import { canonicalType, typeName } from '../sql/types.js';
import { isKeyword, tokenize } from './sql/tokens.js';

export const COMMON_TYPES: ReadonlyMap<string, string> = new Map([
  ['text', 'VARCHAR'],
  ['integer', 'BIGINT'],
  ['double', 'DOUBLE'],
  ['boolean', 'BOOLEAN'],
  ['date', 'DATE'],
  ['timestamp', 'TIMESTAMP'],
]);

/** DuckDB's spelling of a type that a user wrote. `integer` has 64 bits, wherever it stands. */
export async function resolveType(connection: Connection, text: string, place?: SourceLocation): Promise<string> {
  const common = COMMON_TYPES.get(text.trim().toLowerCase());
  if (common) return common;
  const tokens = tokenize(text);
  const names = [...COMMON_TYPES.keys(), 'decimal(p,s)', 'timestamptz', 'time', 'interval', 'uuid', 'json', 'hugeint'];
  let help = /^(number|num)$/i.test(text)
    ? 'use integer, double or decimal(p,s)'
    : suggest(text, names, 'common types');
  const isTypeText = tokens.every(
    (token) =>
      token.depth >= 0 &&
      !isKeyword(token, 'select', 'from') &&
      (token.kind !== 'symbol' || '()[],'.includes(token.text)),
  );
  if (isTypeText) {
    const spelt = tokens.map((token, at) =>
      isKeyword(token, 'integer') && tokens[at + 1]?.kind !== 'word' ? 'BIGINT' : token.text,
    );
    try {
      const [column] = await describe(connection, `SELECT CAST(NULL AS ${spelt.join(' ')})`);
      if (column) return canonicalType(column.type);
    } catch (thrown) {
      if (!(thrown instanceof SqlError)) throw thrown;
      if (thrown.detail.kind === 'Binder') help = thrown.summary;
    }
  }
  return fail('unknown-type', `there is no type ${quoted(text)}`, place, help);
}

/** The type that all these values look like. Only spellings that print back the same count. */
export function apparentType(fields: readonly SpecString[]): string {
  const typeOf = ({ scalar: { value, text } }: SpecString): string => {
    if (typeof value === 'boolean') return 'BOOLEAN';
    if (typeof value === 'number' && String(value) === text && Number.isSafeInteger(value)) return 'BIGINT';
    if (typeof value === 'number' && /^-?(0|[1-9]\d*)\.\d+$/.test(text) && text.length <= 16) return 'DOUBLE';
    return /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) ? 'DATE' : 'VARCHAR';
  };
  const [only = 'VARCHAR', ...others] = new Set(fields.map(typeOf));
  return others.length === 0 ? only : 'VARCHAR';
}

/** Each text as DuckDB prints it in that type, or nothing where it does not fit exactly. */
export async function fitTexts(
  connection: Connection,
  texts: readonly string[],
  type: string,
): Promise<(string | undefined)[]> {
  if (type === 'VARCHAR' || texts.length === 0) return [...texts];
  const { value, fits } = convert('text', 'VARCHAR', type);
  const rows = await connection.rows(
    `SELECT CASE WHEN ${fits} THEN CAST(${value} AS VARCHAR) END FROM (SELECT unnest(from_json($1, '["VARCHAR"]')) AS text)`,
    [JSON.stringify(texts)],
  );
  return rows.map(([text]) => (text === null ? undefined : String(text)));
}

/** Like `fitTexts`, but fails at each value that does not fit. `owner` names the column or parameter. */
export async function fitValues(
  connection: Connection,
  fields: readonly SpecString[],
  type: string,
  owner: string,
): Promise<string[]> {
  const fitted = await fitTexts(
    connection,
    fields.map((field) => field.text),
    type,
  );
  const unfit = fields.filter((_, index) => fitted[index] === undefined);
  if (unfit.length === 0) return fitted as string[];
  const help = `write ${exampleOf(type)}, or change the type`;
  throw new Failure(
    unfit.map((field) =>
      error(
        'type-mismatch',
        `${quoted(field.text)} does not fit ${owner}, which is ${typeName(type)}`,
        field.place,
        help,
      ),
    ),
  );
}

export function exampleOf(type: string): string {
  if (type === 'DATE') return 'a date such as 2024-01-31';
  if (type.startsWith('TIMESTAMP')) return 'a time such as 2024-01-31T09:30:00Z';
  if (type === 'BOOLEAN') return 'true or false';
  return /INT(EGER)?$/.test(type) ? 'a whole number' : `a value that ${typeName(type)} holds exactly`;
}
