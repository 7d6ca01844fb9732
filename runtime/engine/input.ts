import type { FileStamp } from '../cache/file-digests.js';
import type { Environment, Table } from '../executors/jobs.js';
import type { Flavour, Reads, Variable } from '../plan/plan.js';
import { allOf } from '../util/promises.js';
import type { Demand, Demands } from './demands.js';
import type { JobRequirements } from './executors.js';

/** A source or a task's result, as later tasks see it. Its rows are only loaded if some job needs them. */
export interface Input {
  /** Equal digests mean equal columns and rows. */
  readonly digest: string;
  /** The users' files that reading the loaded table reads directly. */
  readonly direct: readonly FileStamp[];
  /** With a demand, the table may lack all else. */
  load(demand?: Demand): Promise<Table>;
  /** Where it is known without loading the table. */
  readonly rows?: number | null;
  /** Only what its readers demanded is stored, and to load more is to compute it again. */
  readonly isPartial?: boolean;
  /** For a large, verified text file with one reader: its rows as that query can take them, without storing them first. */
  readonly stream?: () => { readonly table: Table; readonly file: FileStamp } | undefined;
  /** For a source: each of its files as a table of its own. */
  readonly parts?: () => readonly (readonly [path: string, input: Input])[];
  /** What a command or a template made besides a table, as objects of the cache. */
  readonly files?: {
    readonly created: readonly { readonly path: string; readonly object: string; readonly executable: boolean }[];
    readonly text: Partial<Record<Flavour, string>>;
  };
}

/** Up to this many rows, a stored table is one row group, and so the same bytes on any number of threads. */
export const ONE_ROW_GROUP = 100_000;

/** Exactly the inputs that a query reads, which are the key of its result. */
export interface Bindings {
  readonly inputs: readonly (readonly [name: string, input: Input])[];
  readonly variables: readonly Variable[];
  /** `--as-of`, cut to the date if the query reads no more, and absent if it reads no clock. */
  readonly asOf: string | undefined;
}

export interface TaskInputs {
  readonly inputs: ReadonlyMap<string, Input>;
  readonly variables: readonly Variable[];
  readonly asOf: string;
  readonly signal?: AbortSignal;
  /** Without it, every result is stored whole. */
  readonly demands?: Demands;
}

export function bind(queries: readonly Reads[], { inputs, variables, asOf }: TaskInputs): Bindings {
  const clocks = queries.map(({ clock }) => clock);
  return {
    inputs: [...new Set(queries.flatMap(({ tables }) => tables))].map((name) => [name, inputs.get(name) as Input]),
    variables: variables.filter(({ name }) => queries.some((query) => query.variables.includes(name))),
    asOf: clocks.includes('instant') ? asOf : clocks.includes('date') ? asOf.slice(0, 10) : undefined,
  };
}

/** Loads the tables, and says what a job over them asks of the machine. */
export async function loadAll(
  { inputs, variables, asOf = '' }: Bindings,
  oneThread: boolean,
  signal?: AbortSignal,
  demands?: ReadonlyMap<string, Demand>,
  mayStream = false,
): Promise<{ environment: Environment; requirements: JobRequirements }> {
  const streams = inputs.map(([, input]) => (mayStream ? input.stream?.() : undefined));
  const tables = await allOf(
    inputs.map(
      async ([name, input], index) => [name, streams[index]?.table ?? (await input.load(demands?.get(name)))] as const,
    ),
  );
  const isLarge = tables.some(([, table]) => table.rows > ONE_ROW_GROUP || table.stream);
  const reads = inputs.flatMap(([, input], index) => streams[index]?.file ?? input.direct);
  return {
    environment: { tables, variables, asOf },
    requirements: { oneThread, isLarge, reads, signal },
  };
}
