// What a coordinator sends a worker. Files travel through the store, and are named by digest. Its JSON Schema is made from these types.
import type { Needs } from '../engine/workers.js';
import type { StreamCheck } from '../executors/stream-checks.js';
import type { Column, Limits, QueryBody, SourceLocation, Variable } from '../plan/plan.js';

export interface StoredTable {
  readonly name: string;
  readonly columns: readonly Column[];
  readonly rows: number;
  readonly objects: readonly string[];
  readonly picks?: readonly number[];
  readonly constants?: Readonly<Record<string, readonly (string | null)[]>>;
}

export interface QueryRequest {
  readonly kind: 'query';
  readonly body: QueryBody;
  readonly columns: readonly Column[];
  readonly tables: readonly StoredTable[];
  readonly variables: readonly Variable[];
  readonly asOf: string;
  readonly oneThread: boolean;
  readonly isLarge: boolean;
}

export interface StoredFile {
  /** Relative to the folder in which the command starts. */
  readonly at: string;
  /** A file has `object`, a link has `target`, and a folder neither. */
  readonly object?: string;
  readonly executable?: boolean;
  readonly target?: string;
  /** Whether the file is inside a declared folder. */
  readonly isMember?: boolean;
}

export interface CommandRequest extends Needs {
  readonly kind: 'command';
  readonly args: readonly string[];
  readonly env: readonly { readonly name: string; readonly value: string }[];
  /** The names of the run's other secrets. */
  readonly masked: readonly string[];
  readonly files: readonly StoredFile[];
  readonly creates: readonly string[];
  readonly limits: Limits;
  readonly keepsData: boolean;
  /** Assertions on what it prints, which only the worker sees unmasked. */
  readonly checks?: readonly StreamCheck[];
}

/** Asks what a command would run with, which its cache key must cover. */
export interface IdentifyRequest extends Needs {
  readonly kind: 'identify';
}

export type JobRequest = QueryRequest | CommandRequest | IdentifyRequest;

export interface RemoteJob {
  /** Only the same forge and DuckDB are sure to give the same bytes. */
  readonly engine: string;
  readonly run: string;
  readonly task: string;
  readonly place: SourceLocation;
  /** Counted from when a worker starts the job. */
  readonly timeoutMs?: number;
  /** `order` is the key that released workers read. */
  readonly order: JobRequest;
}
