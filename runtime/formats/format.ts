import { fail } from '../diagnostics/diagnostic.js';
import { shortened } from '../diagnostics/wording.js';
import type { Column, Format, Pinned, ReadOptions, SourceLocation, WriteOptions } from '../plan/plan.js';
import type { Connection, SqlError } from '../sql/connection.js';
import { type Conversion, convert } from '../sql/exact-cast.js';
import { parseType, printType } from '../sql/types.js';
import type { CsvDialect } from './csv/dialect.js';
import { withoutExtraFields } from './fields.js';
import type { JsonLayout } from './json/layout.js';
import type { JsonShape } from './json/shape.js';
import type { Digits } from './kinds.js';
import type { Reading, Rewrite, Spelling, TextEvidence } from './spelling/types.js';

export interface InputFile {
  readonly path: string;
  /** The name that messages show. */
  readonly shown: string;
  readonly format: Format | 'postgres';
  readonly gzip: boolean;
  readonly bytes: number;
  /** The path for a normalized copy, where DuckDB cannot read the file itself. */
  readonly spare: string;
  /** For rows fetched from PostgreSQL. */
  readonly dump?: Dump;
  /** Added by the executor. */
  readonly signal?: AbortSignal;
}

export interface DumpColumn {
  readonly name: string;
  /** Of its values, or of an array's items. May be `WIDE_DECIMAL`. */
  readonly type: string;
  /** As declared, and 0 for what is no array. */
  readonly dimensions: number;
  /** The declared scale of a `WIDE_DECIMAL`. */
  readonly scale?: number;
  /** The server's name for a type that has no match here, and is read as text. */
  readonly unmatched?: string;
}

export interface Dump {
  readonly columns: readonly DumpColumn[];
  /** The tables whose row security policies applied. */
  readonly filtered: readonly string[];
  /** The positions to sort by, as a table's rows come in no set order. */
  readonly order: readonly number[];
}

/** Something that was decided about a file. */
export interface Note {
  readonly text: string;
  /** What to set or fix, where the decision could be wrong. */
  readonly option?: string;
  /** The key that settles it, ready to paste. */
  readonly fix?: string;
}

/** In place of a type, where there is no value to show one. */
export const NO_VALUES = 'NULL';

/** What one file shows of one column. Findings merge across the files of a glob. */
export interface Finding {
  readonly name: string;
  /** Among the file's columns. */
  readonly position: number;
  /** What the values come to in each spelling that they may have. */
  readonly readings?: readonly Reading[];
  /** What a column that ends up as text can say for itself. */
  readonly evidence?: TextEvidence;
  /** The spelling that was chosen, and how its values become plain, if they are not. */
  readonly spelling?: Spelling;
  readonly rewrite?: Rewrite;
  /** What decided its values, for a lock to pin. */
  readonly pins?: readonly string[];
  /** For a column that breaks its spelling: what the lock pins, in words. */
  readonly pinnedAs?: string;
  /** For a format that stores types. */
  readonly type?: string;
  /** `type` with `NO_VALUES` in place of each simple type inside it that holds only nulls. Absent where none does. */
  readonly filledType?: string;
  readonly collations?: Column['collations'];
  /** For an array of PostgreSQL's, even one that is read as text. */
  readonly itemType?: string;
  /** What in its values keeps a column from the type that the format stores. */
  readonly whyText?: string;
  /** For text: the `KIND` bits of all its values. */
  readonly kinds?: number;
  /** Every value was seen to be of those kinds, and once rewritten is spelt as DuckDB reads it exactly. */
  readonly isPlain?: boolean;
  /** The most that its numbers have, where they were counted. */
  readonly digits?: Digits;
  /** For JSON that holds lists or objects. */
  readonly shape?: JsonShape;
  /** A JSON key that some rows lack. */
  readonly isOptional?: boolean;
  /** For a column that is not in the file, but in the name of a folder above it: its value in every row. */
  readonly partition?: string | null;
}

/** All that must be known to read a file. It depends only on the file's bytes and the source's options. */
export interface Profile {
  readonly findings: readonly Finding[];
  readonly dialect?: CsvDialect;
  readonly notes?: readonly Note[];
  /** The sheet or table that is read. */
  readonly part?: string;
  readonly sheet?: ReadOptions;
  /** What was detected of the file's layout, for a lock to pin. */
  readonly layout?: Readonly<Record<string, string | undefined>>;
  readonly json?: JsonLayout;
  /** Known without a scan in some formats. */
  readonly rows?: number;
}

export interface KnownColumns {
  /** The columns that have a type already, so that fewer of their values need to be scanned. */
  readonly typed: readonly Column[];
  /** The others will not be read. */
  readonly only?: boolean;
  /** The names and the layout that a lock pins. They settle what the file leaves open. */
  readonly pins?: { readonly names: readonly string[]; readonly layout: Pinned };
}

export const pinnedLayout = ({ pins }: KnownColumns, key: string): readonly string[] =>
  pins?.layout.find(([name]) => name === key)?.[1] ?? [];

/** By position, the types that columns which are `isPlain` may be given at once. */
export type PlainTypes = ReadonlyMap<number, string>;

export interface Reader {
  profile(connection: Connection, file: InputFile, options: ReadOptions, known: KnownColumns): Promise<Profile>;
  /**
   * A query for the file's rows in order, with the values at each position as `c0`, `c1` and so on. The rows of `others`
   * follow, and `file_index` then tells the files apart. Only files of CSV or JSON come with others.
   */
  relation(
    connection: Connection,
    file: InputFile,
    profile: Profile,
    plain?: PlainTypes,
    others?: readonly { readonly file: InputFile; readonly profile: Profile }[],
  ): Promise<string>;
  convert(sql: string, finding: Finding, type: string): Conversion;
  /** Fails with DuckDB's error, in the terms of the format. */
  explain(file: InputFile, problem: SqlError): never;
  /** Where a value is in the file. Rows count from 0. */
  locate?(
    connection: Connection,
    file: InputFile,
    profile: Profile,
    row: number,
    position: number,
  ): Promise<{ where: string; place?: SourceLocation } | undefined>;
}

/** One of the tables of a workbook or database. */
export interface Part {
  readonly name: string;
  readonly from: string;
  readonly columns: readonly Column[];
  readonly rows: number;
}

/** Writes the rows of `from`, in order. */
export type Writer = (
  connection: Connection,
  from: string,
  columns: readonly Column[],
  path: string,
  options: WriteOptions,
) => Promise<void>;

const EXTENSIONS: ReadonlyMap<string, Format> = new Map([
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['tab', 'tsv'],
  ['json', 'json'],
  ['jsonl', 'jsonl'],
  ['ndjson', 'jsonl'],
  ['parquet', 'parquet'],
  ['pq', 'parquet'],
  ['xlsx', 'xlsx'],
  ['xlsm', 'xlsx'],
  ['ods', 'xlsx'],
  ['duckdb', 'duckdb'],
  ['ddb', 'duckdb'],
  ['txt', 'csv'],
  ['psv', 'csv'],
]);

export function formatOf(
  path: string,
  declared: Format | undefined,
  place: SourceLocation,
  access: 'read' | 'write' = 'read',
): { format: Format; gzip: boolean } {
  const [, extension = '', gz] = /(?:\.(?!gz$)(\w+))?(\.gz)?$/i.exec(path) ?? [];
  const isUnwritable = access === 'write' && /^(txt|psv|xlsm|ods)$/i.test(extension);
  const format = declared ?? (isUnwritable ? undefined : EXTENSIONS.get(extension.toLowerCase()));
  if (!format) {
    const help = /^(xls|ods|xlsb)$/i.test(extension)
      ? 'save it as .xlsx'
      : 'end it in .csv, .tsv, .json, .jsonl, .parquet, .xlsx or .duckdb, or write { path: …, format: csv }';
    fail('unknown-format', `the name ${path} does not tell its format`, place, help);
  }
  if (gz && ['parquet', 'xlsx', 'duckdb'].includes(format))
    fail('unknown-format', `a ${format} file is compressed already`, place, 'remove the .gz');
  return { format, gzip: gz !== undefined };
}

export const rawName = (position: number): string => `c${position}`;

/** `Reader.convert` for a format that stores types. A struct's fields that `type` lacks are left out. */
export const convertStored: Reader['convert'] = (sql, { type: stored = 'VARCHAR' }, type) => {
  const tree = parseType(stored);
  const kept = printType(withoutExtraFields(tree, parseType(type)));
  return kept === printType(tree) ? convert(sql, stored, type) : convert(`CAST(${sql} AS ${kept})`, kept, type);
};

export function failSource(message: string, help: string): never {
  return fail('source-invalid', message, help);
}

/** The start of a line of a text file. */
export function placeOf(
  file: InputFile,
  { line, text }: { readonly line: number; readonly text: string },
): SourceLocation {
  const excerpt = shortened(text, 160).split(/[\r\n]/, 1)[0] ?? '';
  return { file: file.shown, line, column: 1, length: Math.max(1, excerpt.length), excerpt };
}

/** What a folder such as `year=2024` says of the files below it. */
export interface Partition {
  readonly name: string;
  readonly value: string | null;
}

export type LocatedFile = Omit<InputFile, 'bytes' | 'spare'> & {
  /** For an object of a bucket. */
  readonly etag?: string;
  readonly partitions?: readonly Partition[];
};
