// What the compiler hands its caller for an `ask` task. It does not know where the proposal comes from.

import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { Definition, Fields } from '../plan/definition.js';
import type { Column, Form, Source, SourceLocation, Task, Variable } from '../plan/plan.js';
import type { TaskSpec } from '../spec/pipeline.js';
import type { SpecString } from '../spec/spec-string.js';

/** All that a table is computed from. */
export interface Upstream {
  readonly sources: readonly Source[];
  readonly tasks: readonly Task[];
}

export interface CompiledProposal {
  readonly task: Task | undefined;
  /** The digest of the proposal. */
  readonly digest: string;
  readonly diagnostics: readonly Diagnostic[];
  /** Values of the data became names of columns, so the diagnostics may hold some. */
  readonly sawData: boolean;
}

interface Described {
  readonly description?: string;
}

export interface Question {
  readonly name: string;
  /** It holds the user's assertions, and for a script, what that must print and create. */
  readonly definition: Definition;
  readonly request: string;
  readonly guidance: readonly string[];
  readonly form: Form;
  readonly language?: string;
  readonly inputs: readonly (Described & {
    readonly name: string;
    readonly columns: readonly (Column & Described)[];
  })[];
  readonly params: readonly (Column & Described & { readonly choices?: readonly string[] })[];
  readonly item?: Variable;
  readonly ops: readonly string[];
  readonly allowsSql: boolean;
  /** The most rows that the policies let a model see, by whether it runs on this machine. */
  readonly samples: { readonly local: number; readonly remote: number };
  readonly examples: readonly {
    readonly given: object;
    readonly params?: object;
    readonly expect: readonly object[];
  }[];
  readonly retries: number;
  readonly candidates: number;
  readonly upstream: Upstream;
  readonly place: SourceLocation;
  /** Whether the rest of the spec has compiled so far. */
  readonly specIsValid: boolean;
  compile(plan: Fields): Promise<CompiledProposal>;
}

/** An `ask` task without a proposal that compiles, or a task that depends on one. */
export interface Pending {
  readonly name: string;
  readonly dependsOn: readonly string[];
}

export type Reply = Partial<Pick<TaskSpec, 'ops' | 'assert'> & { readonly sql: SpecString; readonly script: string }>;
