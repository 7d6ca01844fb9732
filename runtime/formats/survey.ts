// What the columns of a table of text hold.

import { findNamed } from '../plan/names.js';
import type { ReadOptions } from '../plan/plan.js';
import { type Connection, firstRow } from '../sql/connection.js';
import { type Conversion, convert } from '../sql/exact-cast.js';
import { type Finding, type InputFile, type KnownColumns, type Note, rawName } from './format.js';
import { KIND, kindOf } from './kinds.js';
import { hasDecimalCommas, type SampledColumn, whyText, withReadings } from './spelling/readings.js';

const SAMPLE_ROWS = 2048;
const SMALL_BYTES = 1024 * 1024;

export interface TextTable {
  readonly file: InputFile;
  readonly relation: string;
  readonly names: readonly string[];
  /** Columns that are looked at even when all else is settled, to learn whether they hold anything. */
  readonly unnamed: readonly number[];
  /** The first rows. */
  readonly sample: readonly (readonly string[])[];
  /** Whether `1.234` is as likely to be a thousand as not. */
  readonly prefersComma: boolean;
  /** The kinds of all values, for the columns where that lacks `KIND.text`. */
  readonly plain?: readonly number[];
  /** The survey adds its own notes here. */
  readonly notes: Note[];
}

/** `likely` has an entry for each column. Only those in `open` are looked at. */
async function kindsIn(
  connection: Connection,
  relation: string,
  likely: readonly number[],
  open: readonly number[],
): Promise<number[]> {
  const values = open.map((index) => `nullif(${rawName(index)}, '') AS ${rawName(index)}`);
  const kinds = open.map((index) => `bit_or(${kindOf(rawName(index), undefined, likely[index])})`);
  const found = await firstRow(
    connection,
    `SELECT ${[...kinds, 'count(*)'].join(', ')} FROM (SELECT ${[...values, '1'].join(', ')} FROM (${relation}))`,
  );
  return likely.map((known, index) => known | Number(found[open.indexOf(index)] ?? 0));
}

export async function survey(
  connection: Connection,
  table: TextTable,
  options: ReadOptions,
  settled: KnownColumns,
): Promise<Finding[]> {
  const { file, relation, names, unnamed, sample, prefersComma } = table;
  const types = names.map((name) => findNamed(settled.typed, name)?.type ?? (settled.only ? 'VARCHAR' : undefined));
  let kinds: number[] = types.map((type, index) => (type === 'VARCHAR' && !unnamed.includes(index) ? KIND.text : 0));
  if (options.exact) return names.map((name, position) => ({ name, position, kinds: KIND.text }));
  const isPlain = kinds.map((known, index) => !((known | (table.plain?.[index] ?? KIND.text)) & KIND.text));
  kinds = kinds.map((known, index) => (isPlain[index] ? (table.plain?.[index] ?? 0) : known));
  const open = (): number[] =>
    [...kinds.keys()].filter((index) => !isPlain[index] && !((kinds[index] ?? 0) & KIND.text));
  // Where the mark may be a comma, a late 1.000 would pass the check of a type as 1.
  const mayMislead = prefersComma || options.decimal === ',' || hasDecimalCommas(sample.flat());
  const isSmall = file.bytes <= SMALL_BYTES;
  // A sample rules out the text columns, and tells which test to try first on each of the others.
  if (!isSmall && open().length > 0)
    kinds = await kindsIn(connection, `SELECT * FROM (${relation}) LIMIT ${SAMPLE_ROWS}`, kinds, open());
  // A column that has a type and starts plainly is checked as it is read.
  const unsure = open().filter(
    (index) => isSmall || settled.wary || mayMislead || types[index] === undefined || unnamed.includes(index),
  );
  if (isSmall || settled.wary || unsure.length > 0) kinds = await kindsIn(connection, relation, kinds, unsure);
  const columns = names.map((name, position) => ({
    finding: { name, position, kinds: kinds[position], isPlain: isPlain[position] || undefined },
    sample: sample.map((fields) => fields[position] ?? ''),
    type: types[position],
  }));
  const findings = await withReadings(connection, relation, columns, options, prefersComma ? 'comma' : 'point');
  table.notes.push(
    ...findings.flatMap(
      (finding, index) => whyText({ ...(columns[index] as SampledColumn), finding }, options.nulls) ?? [],
    ),
  );
  return findings;
}

export function convertText(sql: string, _finding: Finding, type: string): Conversion {
  const { value, fits } = convert(sql, 'VARCHAR', type);
  // Only text can be empty, so for any other type `""` is a null.
  return { value, fits: fits && `(${sql} = '' OR ${fits})` };
}
