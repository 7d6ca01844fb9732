// SQL that gives a file's values their types, and raises an error at one that does not fit.

import { type Finding, type PlainTypes, type Reader, rawName } from '../../formats/format.js';
import { readerFor } from '../../formats/index.js';
import { asInferred } from '../../formats/kinds.js';
import { quickTest } from '../../formats/quick.js';
import { isDateFormat, respell, rewriteSql } from '../../formats/spelling/spelling.js';
import { isReadNatively, isVerifiedAs } from '../../formats/verified.js';
import { findNamed } from '../../plan/names.js';
import type { Connection } from '../../sql/connection.js';
import { type Conversion, convertOrRaise } from '../../sql/exact-cast.js';
import { ident, literal } from '../../sql/quote.js';
import { familyOf } from '../../sql/types.js';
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

function plainTypes({ columns, profile }: FileRows): PlainTypes {
  return new Map(
    columns.flatMap(({ name, type }) => {
      const finding = findNamed(profile.findings, name);
      return finding && isReadNatively(profile, finding, type) ? [[finding.position, type] as const] : [];
    }),
  );
}

/** SQL for a value in its plain spelling, where it may be in another. One that breaks the spelling fits no type. */
function plainText({ position, spelling, rewrite }: Finding, type: string): string | undefined {
  const raw = rawName(position);
  if (familyOf(type) === 'text') return undefined;
  if (spelling !== undefined && isDateFormat(spelling)) return respell(raw, spelling);
  const plain = rewrite && rewriteSql(raw, spelling, rewrite, 'VARCHAR');
  return rewrite?.misfit === undefined
    ? plain
    : `CASE WHEN ${raw} = ${literal(rewrite.misfit)} THEN '?' ELSE ${plain} END`;
}

function constantOf({ columns, others = [] }: FileRows, index: number): string | undefined {
  const values = [columns, ...others.map((rows) => rows.columns)].map((each) => each[index]?.constant);
  if (values.every((value) => value === undefined)) return undefined;
  const texts = values.map((value) => (typeof value === 'string' ? literal(value) : 'NULL'));
  return others.length === 0 ? texts[0] : `CAST([${texts.join(', ')}] AS VARCHAR[])[CAST(file_index AS BIGINT) + 1]`;
}

function conversionOf(
  reader: Reader,
  rows: FileRows,
  { name, type, basis }: FileRows['columns'][number],
  index: number,
): ColumnConversion {
  const constant = constantOf(rows, index);
  const finding = findNamed(rows.profile.findings, name);
  if (constant !== undefined || !finding) return { text: 'NULL', value: constant ?? 'NULL' };
  const { position, spelling, rewrite } = finding;
  const raw = rawName(position);
  if (isVerifiedAs(rows.profile, finding, type))
    return {
      finding,
      text: raw,
      value: rewrite && type !== 'VARCHAR' ? rewriteSql(raw, spelling, rewrite, type) : raw,
    };
  const plain = plainText(finding, type);
  const text = plain ? `plain${position}` : raw;
  const { value, fits } = reader.convert(text, finding, type);
  if (finding.type !== undefined) return { finding, text, value, fits };
  // Inference from plain text has looked at every value already.
  const checks = basis === 'declared' ? [fits] : basis === 'inferred' && !plain ? [] : [fits, asInferred(text, type)];
  const respelt = plain && `${plain} AS ${text}`;
  const reading = { finding, text, respelt, value, fits: checks.filter(Boolean).join(' AND ') || undefined };
  const test = reading.fits && quickTest(text, `cast${position}`, type);
  return test
    ? { ...reading, cast: `TRY_CAST(${text} AS ${type}) AS cast${position}`, quick: { test, value: `cast${position}` } }
    : reading;
}

export async function typedRows(
  connection: Connection,
  reader: Reader,
  rows: FileRows,
): Promise<{ from: string; readings: ColumnConversion[] }> {
  const relation = await reader.relation(connection, rows.file, rows.profile, plainTypes(rows), rows.others);
  const readings = rows.columns.map((column, index) => conversionOf(reader, rows, column, index));
  const adding = (from: string, part: 'respelt' | 'cast'): string => {
    const items = readings.flatMap((each) => each[part] ?? []);
    return items.length === 0 ? from : `(SELECT *, ${items.join(', ')} FROM ${from})`;
  };
  return { from: adding(adding(`(${relation})`, 'respelt'), 'cast'), readings };
}

export function checkedValue(reading: ColumnConversion): string {
  const exact = convertOrRaise(reading.text, reading, 0, "''");
  return reading.quick ? `CASE WHEN ${reading.quick.test} THEN ${reading.quick.value} ELSE ${exact} END` : exact;
}

/** The rows for a query to read at once. Their values were all verified, so it may read as few of them as it likes. */
export async function streamOf(connection: Connection, rows: FileRows): Promise<string> {
  const { from, readings } = await typedRows(connection, await readerFor(rows.file), rows);
  const items = rows.columns.map(
    ({ name, type }, index) => `CAST(${readings[index]?.value} AS ${type}) AS ${ident(name)}`,
  );
  return `SELECT ${items.join(', ')} FROM ${from}`;
}
