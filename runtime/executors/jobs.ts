// What the engine hands an executor, and what it gets back. All of it is plain data.
import type { Rows } from '../diagnostics/diagnostic.js';
import type { InputFile, KnownColumns, Profile } from '../formats/format.js';
import type {
  Assertion,
  Column,
  Format,
  Query,
  QueryBody,
  ReadOptions,
  SourceLocation,
  Variable,
  WriteOptions,
} from '../plan/plan.js';

/** Rows at rest: Parquet files in order, or for an example, a query that reads nothing. */
export interface Table {
  readonly columns: readonly Column[];
  readonly rows: number;
  readonly files: readonly string[];
  /** Where each column is in the files, if not at its own position. One at -1 is not stored, and reads as nulls. */
  readonly picks?: readonly number[];
  /** By position, the columns that follow those in the files. Each has one value for each file. */
  readonly constants?: Readonly<Record<number, readonly (string | null)[]>>;
  readonly inline?: string;
  /** In place of `files`: a text file that the query reads itself. */
  readonly stream?: FileRows;
}

export interface Environment {
  readonly tables: readonly (readonly [name: string, table: Table])[];
  readonly variables: readonly Variable[];
  readonly asOf: string;
}

export interface QueryShape {
  /** For each result column, whether it only repeats values of a table, and so cannot fail. */
  readonly copies: readonly boolean[];
  /** Its rows come from a grouping or a limit, and so are likely to be few. */
  readonly isSummary: boolean;
}

export interface Verdict {
  readonly failingRows: number;
  /** Present where the assertion does not hold. */
  readonly problem?: string;
  readonly sample?: Rows;
  /** DuckDB failed, perhaps for a reason that will pass, so this verdict is not kept. */
  readonly undecided?: boolean;
}

export interface RowDifferences {
  readonly added: number;
  readonly removed: number;
  readonly changed: number;
  readonly changed_columns: readonly { readonly name: string; readonly rows: number }[];
  /** Only the columns that both tables have are compared. A changed cell reads `old → new`. */
  readonly samples: { readonly added: Rows; readonly removed: Rows; readonly changed: Rows };
}

interface FileJob {
  readonly file: InputFile;
  readonly options: ReadOptions;
}

export interface FileRows extends FileJob {
  readonly profile: Profile;
  readonly columns: readonly (Column & {
    readonly basis: 'declared' | 'inferred' | 'pinned';
    readonly constant?: string | null;
  })[];
  /** Files whose rows follow, in the same scan. `profile` serves them all. */
  readonly others?: readonly FileRows[];
}

export interface Jobs {
  profile: { job: FileJob & { readonly settled: KnownColumns }; result: Profile };
  /** Copies a file into a stored table, with each value checked against its type. */
  ingest: {
    job: FileRows & { readonly place: SourceLocation; readonly into: string };
    result: { readonly rows: number };
  };
  query: {
    job: {
      readonly body: QueryBody;
      readonly columns: readonly Column[];
      readonly environment: Environment;
      readonly place: SourceLocation;
      readonly into: string;
    };
    result: { readonly rows: number; readonly warnings: readonly (readonly [precondition: number, message: string])[] };
  };
  copied: {
    job: { readonly query: Query; readonly columns: readonly Column[]; readonly environment: Environment };
    result: readonly number[] | undefined;
  };
  /** These two look only at the tables' columns. */
  shape: { job: { readonly query: Query; readonly environment: Environment }; result: QueryShape };
  /** The names of the columns that are read, for each table of the environment. */
  reads: {
    job: {
      readonly queries: readonly Query[];
      readonly assertions: readonly Assertion[];
      readonly environment: Environment;
    };
    result: readonly (readonly string[])[];
  };
  /** The environment holds the table under test as `SELF`. */
  audit: { job: { readonly assertions: readonly Assertion[]; readonly environment: Environment }; result: Verdict[] };
  write: {
    job: {
      readonly table: Table;
      readonly options: WriteOptions & { readonly format: Format };
      readonly gzip: boolean;
      readonly place: SourceLocation;
      readonly into: string;
    };
    result: undefined;
  };
  /** Writes a file of several tables. `base` is a database whose other tables stay. */
  bundle: {
    job: {
      readonly format: 'xlsx' | 'duckdb';
      readonly parts: readonly { readonly name: string; readonly table: Table }[];
      readonly base?: Pick<InputFile, 'path' | 'shown'>;
      readonly place: SourceLocation;
      readonly into: string;
    };
    result: undefined;
  };
  /** Writes rows as PostgreSQL's COPY takes them. */
  forCopy: { job: { readonly table: Table; readonly place: SourceLocation; readonly into: string }; result: undefined };
  compare: {
    job: { readonly before?: Table; readonly after?: Table; readonly key: readonly string[] };
    result: RowDifferences;
  };
  /** Rows reach JavaScript only a few at a time, to be shown. */
  preview: {
    job: {
      readonly query: Query;
      readonly environment: Environment;
      readonly limit: number;
      readonly place?: SourceLocation;
    };
    result: Rows;
  };
}

export type JobKind = keyof Jobs;

export interface JobResources {
  readonly threads: number;
  /** How a query gets its tables. For small ones, making a view takes a third of the job's time. */
  readonly binding: 'views' | 'inline';
  readonly signal: AbortSignal;
}

export interface Executor {
  execute<K extends JobKind>(kind: K, job: Jobs[K]['job'], resources: JobResources): Promise<Jobs[K]['result']>;
  close(): void;
}
