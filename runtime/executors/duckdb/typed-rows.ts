// SQL that gives a file's values their types, and raises an error at one that does not fit.

import { type Finding, type PlainTypes, type Reader, rawName } from '../../formats/format.js';
import { readerFor } from '../../formats/index.js';
import { asInferred, KIND } from '../../formats/kinds.js';
import { quickTest } from '../../formats/quick.js';
import { isOfNumbers, respell } from '../../formats/spelling/spelling.js';
import { findNamed, sameName } from '../../plan/names.js';
import type { Connection } from '../../sql/connection.js';
import { type Conversion, convertOrRaise } from '../../sql/exact-cast.js';
import { ident, literal } from '../../sql/quote.js';
import { familyOf, isNumeric } from '../../sql/types.js';
import type { FileRows } from '../jobs.js';

export interface ColumnConversion extends Conversion {
  readonly finding?: Finding;
  /** The value as the conversion takes it. */
  readonly text: string;
  /** Named values that the other SQL uses: the text in its plain spelling, then the plain cast of that. */
  readonly respelt?: string;
  readonly cast?: string;
  /** Where `test` holds, `value` is the value. */
  readonly quick?: { readonly test: string; readonly value: string };
}

const PLAIN_KINDS: Readonly<Record<string, number>> = {
  BIGINT: KIND.smallInteger,
  DOUBLE: KIND.smallInteger | KIND.float,
  DATE: KIND.date,
  TIMESTAMP: KIND.date | KIND.timestamp,
};

function isVerified(reader: Reader, finding: Finding, type: string): boolean {
  const { isPlain, spelling, kinds = 0 } = finding;
  if (spelling !== undefined) return false;
  if (reader.readsAs) return reader.readsAs(finding, type);
  return isPlain === true && type in PLAIN_KINDS && (kinds & ~(PLAIN_KINDS[type] ?? 0)) === 0;
}

export function plainTypes(reader: Reader, { columns, profile }: FileRows): PlainTypes {
  return new Map(
    columns.flatMap(({ name, type }) => {
      const finding = findNamed(profile.findings, name);
      return finding && isVerified(reader, finding, type) ? [[finding.position, type] as const] : [];
    }),
  );
}

function conversionOf(
  reader: Reader,
  findings: readonly Finding[],
  { name, type, basis, constant }: FileRows['columns'][number],
): ColumnConversion {
  const finding = findings.find((each) => sameName(each.name, name));
  if (constant !== undefined) return { text: 'NULL', value: constant === null ? 'NULL' : literal(constant) };
  if (!finding) return { text: 'NULL', value: 'NULL' };
  const { spelling, position } = finding;
  if (isVerified(reader, finding, type)) return { finding, text: rawName(position), value: rawName(position) };
  const isRespelt = spelling !== undefined && (isOfNumbers(spelling) ? isNumeric(type) : familyOf(type) === 'temporal');
  const text = isRespelt ? `plain${position}` : rawName(position);
  const { value, fits } = reader.convert(text, finding, type);
  if (finding.type !== undefined) return { finding, text, value, fits };
  // Inference from plain text has looked at every value already.
  const checks =
    basis === 'declared' ? [fits] : basis === 'inferred' && !isRespelt ? [] : [fits, asInferred(text, type)];
  const respelt = isRespelt ? `${respell(rawName(position), spelling)} AS ${text}` : undefined;
  const reading = { finding, text, respelt, value, fits: checks.filter(Boolean).join(' AND ') || undefined };
  const test = reading.fits && quickTest(text, `cast${position}`, type);
  return test
    ? { ...reading, cast: `TRY_CAST(${text} AS ${type}) AS cast${position}`, quick: { test, value: `cast${position}` } }
    : reading;
}

export function typedRows(
  reader: Reader,
  relation: string,
  { columns, profile }: FileRows,
): { from: string; readings: ColumnConversion[] } {
  const readings = columns.map((column) => conversionOf(reader, profile.findings, column));
  const adding = (from: string, part: 'respelt' | 'cast'): string =>
    `(SELECT ${['*', ...readings.flatMap((each) => each[part] ?? [])].join(', ')} FROM ${from})`;
  return { from: adding(adding(`(${relation})`, 'respelt'), 'cast'), readings };
}

export function checkedValue(reading: ColumnConversion): string {
  const exact = convertOrRaise(reading.text, reading, 0, "''");
  return reading.quick ? `CASE WHEN ${reading.quick.test} THEN ${reading.quick.value} ELSE ${exact} END` : exact;
}

/**
 * The rows for a query to read at once. The checks are a filter, so that they hold of the columns that it leaves unread
 * too. DuckDB moves no filter past a call of `error`, so with one in each column, the query's own come after the checks.
 */
export async function streamOf(connection: Connection, rows: FileRows): Promise<string> {
  const reader = await readerFor(rows.file);
  const relation = await reader.relation(connection, rows.file, rows.profile, plainTypes(reader, rows));
  const { from, readings } = typedRows(reader, relation, rows);
  const checks = readings.flatMap(({ text, fits, quick }) =>
    fits
      ? `CASE ${quick ? `WHEN ${quick.test} THEN true` : ''} WHEN ${text} IS NULL OR (${fits}) THEN true ELSE error('unfit') END`
      : [],
  );
  const items = rows.columns.map(({ name, type }, index) => {
    const value = `CAST(${readings[index]?.value} AS ${type})`;
    return `${checks.length > 0 ? `CASE WHEN fits THEN ${value} ELSE error('unfit') END` : value} AS ${ident(name)}`;
  });
  const checked = `SELECT *, ${['true', ...checks].join(' AND ')} AS fits FROM ${from}`;
  return `SELECT ${items.join(', ')} FROM (${checked}) WHERE fits`;
}
