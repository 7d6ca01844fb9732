import { fail } from '../diagnostics/diagnostic.js';
import type { Column, Format, Place, ReadOptions, WriteOptions } from '../plan/plan.js';
import type { Connection, SqlError } from '../sql/connection.js';
import type { Conversion } from '../sql/exact-cast.js';
import type { CsvDialect } from './csv/dialect.js';
import type { JsonShape } from './json/shape.js';

export interface InputFile {
  readonly path: string;
  /** The name that messages show. */
  readonly shown: string;
  readonly format: Format;
  readonly gzip: boolean;
  readonly bytes: number;
}

/** What one file shows of one column. Findings merge across the files of a glob. */
export interface Finding {
  readonly name: string;
  /** For a format that stores types. */
  readonly type?: string;
  /** For text: the `KIND` bits of all its values. */
  readonly kinds?: number;
  /** For JSON that holds lists or objects. */
  readonly shape?: JsonShape;
}

/** All that must be known to read a file. It depends only on the file's bytes and the source's options. */
export interface Profile {
  readonly findings: readonly Finding[];
  readonly dialect?: CsvDialect;
  /** Known without a scan in some formats. */
  readonly rows?: number;
}

/** The columns that have a type already, so that their values need no look. */
export type Settled = readonly string[] | 'all';

export interface Reader {
  profile(connection: Connection, file: InputFile, options: ReadOptions, settled: Settled): Promise<Profile>;
  /** A query for the file's rows in order, with the findings' values as `c0`, `c1` and so on. */
  relation(file: InputFile, profile: Profile): string;
  convert(sql: string, finding: Finding, type: string): Conversion;
  /** Fails with what is wrong with the file, and where. */
  explain(file: InputFile, options: ReadOptions, problem: SqlError): Promise<never>;
  /** Where a row, counted from 0, is in the file. */
  locate(file: InputFile, profile: Profile, row: number): Promise<Place | undefined>;
}

export interface Writer {
  /** Writes the rows of `from`, in order. */
  write(
    connection: Connection,
    from: string,
    columns: readonly Column[],
    path: string,
    options: WriteOptions,
  ): Promise<void>;
}

const EXTENSIONS: ReadonlyMap<string, Format> = new Map([
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['tab', 'tsv'],
  ['json', 'json'],
  ['jsonl', 'jsonl'],
  ['ndjson', 'jsonl'],
  ['parquet', 'parquet'],
  ['pq', 'parquet'],
]);

export function formatOf(path: string, declared: Format | undefined, place: Place): { format: Format; gzip: boolean } {
  const [, extension = '', gz] = /(?:\.(?!gz$)(\w+))?(\.gz)?$/i.exec(path) ?? [];
  const format = declared ?? EXTENSIONS.get(extension.toLowerCase());
  if (!format) {
    const help = 'end it in .csv, .tsv, .json, .jsonl or .parquet, or write { path: …, format: csv }';
    fail('unknown-format', `the name ${path} does not tell its format`, place, help);
  }
  if (gz && format === 'parquet') fail('unknown-format', 'Parquet is compressed already', place, 'remove the .gz');
  return { format, gzip: gz !== undefined };
}

export function rawName(index: number): string {
  return `c${index}`;
}
