// DuckDB reads a clean file where it lies. Whatever it refuses, or would misread, is tidied into a copy first.

import { closeSync, openSync, readSync, rmSync } from 'node:fs';
import { counted } from '../../diagnostics/wording.js';
import type { ReadOptions } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { filePath, literal, literalList } from '../../sql/quote.js';
import { required } from '../../util/required.js';
import { compressionOf } from '../bytes.js';
import {
  failSource,
  type InputFile,
  type KnownColumns,
  type PlainTypes,
  type Profile,
  placeOf,
  type Reader,
  type ReadMode,
  rawName,
} from '../format.js';
import { withoutEmptyColumns } from '../header.js';
import { CSV_SIZES } from '../limits.js';
import { normalizedCopy } from '../normalized-copy.js';
import { convertText, survey } from '../survey.js';
import type { CsvDialect } from './dialect.js';
import { readLayout } from './layout.js';
import { plainKinds } from './plain.js';
import { dataRows, tidyText } from './tidy.js';

function read(
  file: InputFile,
  { delimiter, header, nulls, quotesAll }: CsvDialect,
  columns: readonly string[],
  plain?: PlainTypes,
): string {
  return `read_csv(${filePath(file.path)}, auto_detect = false, hive_partitioning = false, columns = {${columns.map((name, index) => `${name}: '${plain?.get(index) ?? 'VARCHAR'}'`).join(', ')}},
    delim = ${literal(delimiter)}, quote = '"', escape = '"', header = ${header}, nullstr = ${literalList(['', ...nulls])},
    allow_quoted_nulls = ${quotesAll}, ${CSV_SIZES}, ${compressionOf(file)})`;
}

async function relationOf(
  file: InputFile,
  dialect: CsvDialect,
  { passed, plain }: { passed?: { empty: number }; plain?: PlainTypes },
): Promise<string> {
  const columns = Array.from({ length: dialect.width }, (_, index) => rawName(index));
  if (dialect.untidy) {
    const copy = await normalizedCopy(file, () => tidyText(file, dialect, passed));
    return `SELECT ${columns.join(', ')} FROM ${read(copy, { ...dialect, header: true }, ['start', ...columns])}`;
  }
  if (dialect.isFilled) return `SELECT * FROM ${read(file, dialect, columns, plain)}`;
  const all = `SELECT * FROM ${read(file, dialect, columns)}`;
  if (dialect.keepsEmptyRows || dialect.width === 1) return all;
  // The error sends the file to be tidied. Nearly every row is cleared by its first field.
  const isFilled = columns.map((name) => `WHEN ${name} >= '!' THEN true`).join(' ');
  const hasValue = `concat(${columns.join(', ')}) SIMILAR TO '(?s).*[^\\s\\pZ].*'`;
  return `${all} WHERE CASE ${isFilled} WHEN ${hasValue} THEN true ELSE error('an empty row') END`;
}

/** DuckDB would take each of the last empty lines of a lone column for a null. */
function mayEndBlank({ path, bytes, gzip }: InputFile): boolean {
  const tail = Buffer.alloc(Math.min(bytes, 16));
  const descriptor = openSync(path, 'r');
  readSync(descriptor, tail, 0, tail.length, bytes - tail.length);
  closeSync(descriptor);
  return gzip || /\n[^!-\xFF]+$|\r\r$/.test(tail.toString('latin1'));
}

async function profile(
  connection: Connection,
  file: InputFile,
  options: ReadOptions,
  known: KnownColumns,
  mode: ReadMode,
): Promise<Profile> {
  const { names, unnamed, sample, notes, ...layout } = await readLayout(file, options, mode);
  const untidy = layout.dialect.untidy || (names.length === 1 && !options.exact && mayEndBlank(file));
  if (untidy && mode === 'quick') return profile(connection, file, options, known, 'thorough');
  const plain = options.exact ? undefined : await plainKinds(connection, file, layout.dialect);
  const dialect = { ...layout.dialect, isFilled: plain && true };
  const passed = { empty: 0 };
  // The copy is made afresh, as that is what counts the empty rows.
  if (mode === 'thorough') rmSync(file.spare, { force: true });
  const relation = await relationOf(file, dialect, { passed });
  if (passed.empty > 0) notes.push({ text: `left out ${counted(passed.empty, 'empty row')}`, option: 'the rows' });
  const rows = sample.map(({ fields }) => fields);
  const found = await survey(
    connection,
    { file, relation, names, unnamed, notes, plain, sample: rows, prefersComma: dialect.delimiter === ';' },
    options,
    known,
  );
  return { dialect, findings: withoutEmptyColumns(found, unnamed, notes), notes };
}

const dialectOf = (profile: Profile): CsvDialect => required(profile.dialect, 'the dialect of a CSV file');

export const csvReader: Reader = {
  profile,
  canTidy: true,
  relation: (_connection, file, profile, plain) => relationOf(file, dialectOf(profile), { plain }),
  convert: convertText,

  explain: (file, problem) =>
    failSource(
      `cannot read ${file.shown}: ${problem.summary.replaceAll(file.spare, file.shown)}`,
      'check its delimiter, quotes and line ends',
    ),

  async locate(_connection, file, profile, row): ReturnType<Required<Reader>['locate']> {
    let remaining = row;
    for await (const rows of dataRows(file, dialectOf(profile))) {
      const record = rows[remaining];
      if (record) return { where: `on line ${record.line}`, place: placeOf(file, record) };
      remaining -= rows.length;
    }
    return undefined;
  },
};
