import { fail } from '../../diagnostics/diagnostic.js';
import { counted, quoted } from '../../diagnostics/wording.js';
import { foldName, sameName } from '../../plan/names.js';
import type { Place, ReadOptions } from '../../plan/plan.js';
import { type Connection, firstRow } from '../../sql/connection.js';
import type { Conversion } from '../../sql/exact-cast.js';
import { convert } from '../../sql/exact-cast.js';
import { filePath, literal, literalList } from '../../sql/quote.js';
import { compressionOf } from '../bytes.js';
import { type InputFile, type Profile, type Reader, rawName } from '../format.js';
import { KIND, kindOf } from '../kinds.js';
import type { CsvDialect } from './dialect.js';
import { type CsvRecord, LINE_BYTES_AT_MOST, recordsOf } from './records.js';

const SAMPLE_ROWS = 2048;

function placeOf(file: InputFile, { line, text }: CsvRecord): Place {
  const excerpt = (text.split('\n')[0] ?? '').slice(0, 160);
  return { file: file.shown, line, column: 1, length: Math.max(1, excerpt.length), excerpt };
}

function checkRecord(file: InputFile, record: CsvRecord, width: number): void {
  const refuse = (message: string, help: string): never => fail('source-invalid', message, placeOf(file, record), help);
  const quoting = 'put such a field in quotes, and double each quote inside it';
  if (record.text.includes('\uFFFD')) refuse(`line ${record.line} is not UTF-8 text`, 'save the file as UTF-8');
  if (record.fault === 'open quote') refuse(`a quote that opens on line ${record.line} is never closed`, quoting);
  if (record.fault === 'text after quote') refuse(`line ${record.line} has text after a closing quote`, quoting);
  if (record.fault === 'too long')
    refuse(
      `line ${record.line} is longer than ${LINE_BYTES_AT_MOST / 1024 / 1024} MiB`,
      'check the format of the file',
    );
  if (record.text !== '' && record.fields.length !== width) {
    refuse(
      `line ${record.line} has ${counted(record.fields.length, 'field')}, and the first has ${width}`,
      'mend the line; a field that holds the delimiter must be in quotes',
    );
  }
}

async function readLayout(file: InputFile, options: ReadOptions): Promise<{ dialect: CsvDialect; names: string[] }> {
  const { delimiter = file.format === 'tsv' ? '\t' : ',', header = true, skip = 0, nulls = [] } = options;
  const head: CsvRecord[] = [];
  for await (const record of recordsOf(file, { delimiter, skip })) if (head.push(record) === 100) break;
  const [first] = head;
  if (!first || first.text === '')
    fail(
      'source-invalid',
      `${file.shown} is empty, or starts with an empty line`,
      undefined,
      'it needs at least a header',
    );
  checkRecord(file, first, first.fields.length);
  const names = first.fields.map((name, index) => (header && name) || `column${index + 1}`);
  const repeat = names.find((name, index) => names.findIndex((other) => foldName(other) === foldName(name)) < index);
  if (repeat !== undefined)
    fail('source-invalid', `the header has ${quoted(repeat)} twice`, placeOf(file, first), 'rename one');
  const quotesAll = head.every((record) => record.text === '' || record.quotedFields === record.fields.length);
  return { dialect: { delimiter, header, skip, nulls, quotesAll }, names };
}

function relationOf(file: InputFile, { delimiter, header, skip, nulls, quotesAll }: CsvDialect, width: number): string {
  const columns = Array.from({ length: width }, (_, index) => `${rawName(index)}: 'VARCHAR'`).join(', ');
  return `SELECT * FROM read_csv(${filePath(file.path)}, auto_detect = false, hive_partitioning = false, columns = {${columns}},
    delim = ${literal(delimiter)}, quote = '"', escape = '"', header = ${header}, skip = ${skip}, nullstr = ${literalList(['', ...nulls])},
    allow_quoted_nulls = ${quotesAll}, max_line_size = ${LINE_BYTES_AT_MOST}, ${compressionOf(file)})`;
}

/** `likely` has an entry for each column. Those already known to be text are not looked at. */
async function kindsIn(connection: Connection, relation: string, likely: readonly number[]): Promise<number[]> {
  const open = [...likely.keys()].filter((index) => !((likely[index] ?? 0) & KIND.text));
  if (open.length === 0) return [...likely];
  const values = open.map((index) => `nullif(${rawName(index)}, '') AS ${rawName(index)}`);
  const kinds = open.map((index) => `bit_or(${kindOf(rawName(index), undefined, likely[index])})`);
  const found = await firstRow(
    connection,
    `SELECT ${kinds.join(', ')} FROM (SELECT ${values.join(', ')} FROM (${relation}))`,
  );
  return likely.map((known, index) => known | Number(found[open.indexOf(index)] ?? 0));
}

const dialectOf = (profile: Profile): CsvDialect => profile.dialect as CsvDialect;

export const csvReader: Reader = {
  async profile(connection, file, options, settled): Promise<Profile> {
    const { dialect, names } = await readLayout(file, options);
    const relation = relationOf(file, dialect, names.length);
    let kinds: number[] = names.map((name) =>
      settled === 'all' || settled.some((each) => sameName(each, name)) ? KIND.text : 0,
    );
    // A sample rules out the text columns, and tells which test to try first on each of the others.
    if (file.bytes > 1024 * 1024) kinds = await kindsIn(connection, `${relation} LIMIT ${SAMPLE_ROWS}`, kinds);
    kinds = await kindsIn(connection, relation, kinds);
    return { dialect, findings: names.map((name, index) => ({ name, kinds: kinds[index] })) };
  },

  relation: (file, profile) => relationOf(file, dialectOf(profile), profile.findings.length),

  convert(sql, _finding, type): Conversion {
    const { value, fits } = convert(sql, 'VARCHAR', type);
    // Only text can be empty, so for any other type `""` is a null.
    return { value, fits: fits && `(${sql} = '' OR ${fits})` };
  },

  async explain(file, options, problem): Promise<never> {
    const { dialect, names } = await readLayout(file, options);
    for await (const record of recordsOf(file, dialect)) checkRecord(file, record, names.length);
    return fail(
      'source-invalid',
      `cannot read ${file.shown}: ${problem.summary}`,
      undefined,
      'check its delimiter, quotes and line ends',
    );
  },

  async locate(file, profile, row): Promise<Place | undefined> {
    const dialect = dialectOf(profile);
    let remaining = dialect.header ? row + 1 : row;
    for await (const record of recordsOf(file, dialect)) {
      if (record.text === '' && profile.findings.length > 1) continue;
      if (remaining-- === 0) return placeOf(file, record);
    }
    return undefined;
  },
};
