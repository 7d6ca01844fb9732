// The IR: everything that the engine needs to run a pipeline, as plain data.

import type { Fields } from './definition.js';
import type { Lineage } from './lineage.js';
import type { ModelProvider } from './providers.js';

/** Where something was written. Lines and columns count from 1. */
export interface SourceLocation {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly length: number;
  /** The text of that line, or a part of a very long one. */
  readonly excerpt: string;
  /** The column at which the excerpt starts, where that is not the first. */
  readonly excerpt_column?: number;
}

export interface Column {
  readonly name: string;
  /** DuckDB's own spelling, such as `BIGINT` or `DECIMAL(10,2)`. */
  readonly type: string;
  /** The collation of each simple type inside `type`, in order, or an empty text. Absent where none has one. */
  readonly collations?: readonly string[];
  /** Where it has a struct whose fields have no names: `type` as DuckDB prints it, without the names v1, v2 and so on. */
  readonly unnamedType?: string;
}

export interface TableInfo {
  readonly name: string;
  readonly columns: readonly Column[];
}

/** A typed value that SQL reads as `$name`. */
export interface Variable {
  readonly name: string;
  readonly type: string;
  readonly value: string | null;
}

export interface ParamValues {
  readonly variables: readonly Variable[];
  /** Required parameters that were given no value. Their variables hold placeholders. */
  readonly unset: readonly string[];
}

export interface Param {
  readonly name: string;
  readonly type: string;
  readonly description?: string;
}

export type Format = 'csv' | 'tsv' | 'json' | 'jsonl' | 'parquet' | 'xlsx' | 'duckdb';

/** A path or an argument as written, which may hold `{{…}}`, with the `for_each` item that it is filled in with. */
export interface PathTemplate {
  readonly text: string;
  readonly item?: string;
  readonly place: SourceLocation;
}

export interface ReadOptions {
  readonly format?: Format;
  readonly delimiter?: string;
  readonly header?: boolean;
  readonly skip?: number;
  readonly nulls?: readonly string[];
  readonly encoding?: string;
  readonly decimal?: '.' | ',';
  readonly dateFormat?: string;
  readonly keepsEmptyRows?: boolean;
  readonly headerRows?: number;
  readonly footer?: number;
  readonly quote?: '"' | "'";
  readonly escape?: '\\' | '"';
  readonly shortRows?: boolean;
  readonly sheet?: string;
  readonly table?: string;
  readonly rows?: string;
  readonly filename?: string;
  readonly partitions?: boolean;
  /** Turns off all detection and skipping. Set for a program's output. */
  readonly exact?: boolean;
}

export interface PostgresSource {
  readonly env: string;
  readonly table?: string;
  readonly query?: string;
  /** The query has an ORDER BY of its own. */
  readonly isOrdered: boolean;
}

export interface PostgresOutput {
  readonly env: string;
  readonly table: string;
  readonly mode: 'replace' | 'append' | 'merge';
  readonly key: readonly string[];
}

export type SourceOrigin =
  { readonly kind: 'file'; readonly path: PathTemplate } | ({ readonly kind: 'postgres' } & PostgresSource);

/** What the spec says about a source, before any file is opened. */
export type SourceDeclaration = SourceOrigin & {
  readonly name: string;
  readonly description?: string;
  /** The digest of its definition. */
  readonly meaning: string;
  /** Where its path, table or query is written. */
  readonly place: SourceLocation;
  readonly options: ReadOptions;

  readonly declared: readonly (Column & { readonly place: SourceLocation })[];
  readonly notes: readonly { readonly name: string; readonly description: string }[];
};

/** By name, the choices that were made. The files of a glob may differ, so there may be several. */
export type Pinned = readonly (readonly [name: string, choices: readonly string[]])[];

export interface SourceColumns {
  readonly columns: readonly Column[];
  /** The columns, and the fields within them, that some of a glob's files or some JSON rows lack. */
  readonly sparse: readonly string[];
  /** What was detected of the files' layout, and of each column's spelling. A lock of format 1 has neither. */
  readonly layout?: Pinned;
  readonly spellings?: Pinned;
  /** The columns that have no value yet. They have whichever type their readers need. */
  readonly empty?: readonly string[];
  /** Those that the lock has as empty, and that take their type from the values that have come since. */
  readonly filled?: readonly string[];
  /** For columns that were found in the data: the pins that settled what it left open. */
  readonly former?: SourceColumns;
  /** The columns come from the lock, so the files have yet to be checked against them. */
  readonly pinned: boolean;
}

export type Source = SourceDeclaration & SourceColumns;

/** The values that each `one_hot` or `pivot` took from the data, by a key such as `pivot region`. */
export type FoundValues = readonly (readonly [key: string, values: readonly string[]])[];

export interface WriteOptions {
  readonly format?: Format;
  readonly delimiter?: string;
  readonly header?: boolean;
  readonly spreadsheet?: boolean;
  readonly sheet?: string;
  readonly table?: string;
}

export interface FileOutput {
  readonly kind: 'file';
  readonly task: string;
  /** The task's table; its text, which is a template's or a command's standard output; or a file that it creates. */
  readonly content: 'table' | 'text' | 'created';
  readonly path: PathTemplate;
  readonly options: WriteOptions;
}

export interface DatabaseOutput extends PostgresOutput {
  readonly kind: 'postgres';
  readonly task: string;
  readonly place: SourceLocation;
}

export type Output = FileOutput | DatabaseOutput;

/** What a query needs so that its result is the same on any number of cores. */
export interface DeterminismConstraints {
  /** Its values or order depend on the order in which rows arrive. */
  readonly oneThread: boolean;
  /** They also depend on the plan, or on how the inputs are cut into batches. It implies `oneThread`. */
  readonly evenBatches: boolean;
  /** Its row order is that of the outer table, so joins must not be turned around. */
  readonly fixedJoins: boolean;
  /** It relies on scans, filters and projections to keep the order of rows. */
  readonly scanOrder: boolean;
  /** It has an IN list that is quick only as a join. */
  readonly longList: boolean;
}

export const NO_CONSTRAINTS: DeterminismConstraints = {
  oneThread: false,
  evenBatches: false,
  fixedJoins: false,
  scanOrder: false,
  longList: false,
};

/** A line of the user's SQL inside generated SQL, so that a run-time error can point at the spec. */
export interface Origin {
  readonly text: string;
  readonly place: SourceLocation;
}

export interface Reads {
  readonly tables: readonly string[];
  readonly variables: readonly string[];
  /** The precision at which it reads the run's `--as-of`. */
  readonly clock: 'none' | 'date' | 'instant';
}

export interface Query extends Reads {
  readonly sql: string;
  readonly determinism: DeterminismConstraints;
  /** It must fail on a float in its tables that is -0.0 or a NaN with a sign. */
  readonly checksSigns?: boolean;
  /** It reads the fields of unnamed structs as v1, v2 and so on. */
  readonly namesFields?: boolean;
  /** Its result, or whether an assertion holds, is the same in any order of its tables' rows. */
  readonly ignoresOrder?: boolean;
}

/** A quicker way to a query's rows, on any number of threads. It fails where it could give others. */
export interface Variant extends Pick<Query, 'sql' | 'determinism' | 'ignoresOrder' | 'checksSigns'> {
  /** It also gives the query's order of rows. */
  readonly ordered: boolean;
}

/** A query run before a task's own. Any row that it returns is a problem, and its one column is the message. */
export interface Precondition {
  readonly query: Query;
  readonly severity: 'error' | 'warning';
  readonly code: 'join-cardinality' | 'unpinned-value' | 'value-left-out';
  readonly help: string;
  readonly place: SourceLocation;
}

export interface QueryBody {
  readonly kind: 'query';
  readonly query: Query;
  /** Of those that are `ordered`, and of the others, the quickest comes first. */
  readonly variants?: readonly Variant[];
  readonly preconditions: readonly Precondition[];
  readonly origins: readonly Origin[];
  /** The places that the query's exact casts name, by number, when a value does not fit. */
  readonly casts: readonly SourceLocation[];
  /** Whether the author asked for the row order. */
  readonly sorted: boolean;
  /** What it was compiled from, for the policy of a worker. */
  readonly uses: { readonly ops: readonly string[]; readonly sql: boolean };
}

export interface Limits {
  /** In bytes, for all of the command's processes together. */
  readonly memory?: number;
  /** In bytes, for what it prints; and again for the files that it creates. */
  readonly output: number;
  readonly processes: number;
}

export interface CommandBody {
  readonly kind: 'command';
  readonly program: PathTemplate;
  /** The policy's other programs, which this one may start. */
  readonly helpers: readonly string[];
  readonly args: readonly PathTemplate[];
  /** Code that is in the plan rather than in a file. It goes before the arguments, and the inputs after. */
  readonly script?: { readonly name: string; readonly text: string };
  readonly env: readonly (readonly [name: string, value: PathTemplate])[];
  readonly secrets: readonly { readonly name: string; readonly place: SourceLocation }[];
  readonly files: readonly PathTemplate[];
  readonly creates: readonly PathTemplate[];
  readonly inputs: readonly string[];
  readonly inputFormat: 'csv' | 'jsonl' | 'parquet';
  readonly stdout?: 'csv' | 'jsonl';
  /** Its standard output is a table or an output, and not just a log. */
  readonly keepsData: boolean;
  /** The tasks whose files it sees. */
  readonly needs: readonly { readonly task: string; readonly outputs: readonly FileOutput[] }[];
  readonly limits: Limits;
  readonly network: boolean;
  /** The model providers that it may call. Absent where there are none. */
  readonly models?: readonly ModelProvider[];
  readonly cached: boolean;
  readonly reads: Reads;
}

export type Flavour = 'html' | 'markdown' | 'text';

export interface TemplateBody {
  readonly kind: 'template';
  readonly text: string;
  /** The name that messages show. */
  readonly file: string;
  /** The kinds of text that its outputs need. */
  readonly flavours: readonly Flavour[];
  readonly reads: Reads;
}

export type Body = QueryBody | CommandBody | TemplateBody | { readonly kind: 'pass'; readonly from: string };

/** How an assertion is decided. All of a task's `rows` and `measure` checks share one scan. */
export type Check =
  /** `failing` is true of each row that breaks the assertion. */
  | { readonly form: 'rows'; readonly failing: string }
  /** Two aggregates: `problem` is null or says what is wrong, and `count` is the number of failing rows. */
  | { readonly form: 'measure'; readonly problem: string; readonly count: string; readonly failing?: string }
  /** `sql` returns the failing rows. `suspect`, where given, is a cheaper query that is true if there may be any. */
  | { readonly form: 'query'; readonly sql: string; readonly suspect?: string }
  | { readonly form: 'exit'; readonly codes: readonly number[] }
  | {
      readonly form: 'stream';
      readonly stream: 'stdout' | 'stderr';
      readonly equals?: string;
      readonly contains: readonly string[];
      readonly matches?: string;
    }
  /** Decided by the columns alone. */
  | { readonly form: 'static'; readonly problem?: string };

export interface Assertion extends Omit<Query, 'sql'> {
  readonly kind: string;
  readonly name?: string;
  readonly severity: 'error' | 'warn';
  /** The assertion in a few words, such as `unique id`. */
  readonly label: string;
  readonly check: Check;
  /** The names by which its SQL means the task's own result. */
  readonly ownNames: readonly string[];
  readonly place: SourceLocation;
}

/** Rows written in the spec. `sql` yields them with their types. */
export interface InlineRows {
  readonly sql: string;
  readonly columns: readonly Column[];
}

export interface Example {
  readonly name: string;
  readonly given: readonly (InlineRows & { readonly table: string })[];
  readonly variables: readonly Variable[];
  readonly asOf?: string;
  readonly expect: InlineRows;
  readonly place: SourceLocation;
}

/** What a model must write for an `ask` task. */
export type Form = 'ops' | 'sql' | 'checks' | 'script';

/** A model's accepted proposal, as the lock pins it. */
export type Answer = {
  readonly model: { readonly provider: string; readonly name: string; readonly digest?: string };
  readonly plan: Fields;
  /** The digest of `plan`, computed like a definition's. */
  readonly digest: string;
};

export interface ModelSettings {
  readonly provider?: 'ollama' | 'openai' | 'anthropic' | 'bedrock';
  readonly name?: string;
  readonly url?: string;
  readonly context?: number;
  readonly timeoutMs?: number;
}

export interface Task {
  readonly name: string;
  /** The name in the spec, where `for_each` made this task. */
  readonly group?: string;
  readonly item?: Variable;
  /** A source. The task runs once for each of its files. */
  readonly partition?: string;
  readonly description?: string;
  /** Every source and task that must be ready first. */
  readonly dependsOn: readonly string[];
  readonly body: Body;
  /** Covers all in the body and columns that can change the result. */
  readonly digest: string;
  /** The digest of its definition. */
  readonly meaning: string;
  /** Empty where the task makes no table. */
  readonly columns: readonly Column[];
  /** Traced only for the commands that show or compare it. */
  readonly lineage?: Lineage;
  readonly values: FoundValues;
  /** For the lock. The engine never reads it, and cannot tell who wrote a plan. */
  readonly answer?: Answer;
  readonly assertions: readonly Assertion[];
  readonly examples: readonly Example[];
  readonly timeoutMs?: number;
  readonly retries?: number;
  readonly backoffMs?: number;
  readonly place: SourceLocation;
}

export interface Policy {
  /** Absent where every op is allowed. */
  readonly ops?: readonly string[];
  readonly sql: boolean;
  readonly commands: readonly string[];
  readonly network: boolean;
  /** Folders as the pipeline wrote them, relative to it. */
  readonly paths: readonly string[];
  readonly samples?: number;
  readonly models?: readonly string[];
}

export interface Budget {
  readonly timeoutMs?: number;
  readonly retries?: number;
  readonly tokens?: number;
  readonly cost?: number;
}

export interface Plan {
  readonly name: string;
  readonly params: readonly Param[];
  readonly sources: readonly Source[];
  /** Each task comes after all that it depends on. */
  readonly tasks: readonly Task[];
  readonly outputs: readonly Output[];
  readonly policy: Policy;
  readonly budget: Budget;
}
