// The events of a run. The terminal's output, the trace and every report are made from them.
import type { Diagnostic } from '../diagnostics/diagnostic.js';

export type TaskStatus = 'ran' | 'cached' | 'failed' | 'skipped';
export type RunStatus = 'success' | 'failed' | 'interrupted';

export type RunCommand = 'apply' | 'lock' | 'ask' | 'tune' | 'proxy';
export type PlanStep = 'plan' | 'validate' | 'execute' | 'critique' | 'pin' | 'retry';

export interface AssertionResult {
  /** The assertion's key, such as `unique`. */
  readonly kind: string;
  /** The name that the spec gives it. */
  readonly name?: string;
  /** The assertion in a few words. */
  readonly label: string;
  readonly status: 'passed' | 'failed' | 'warned';
  readonly failing_rows: number;
  /** What is wrong, where it does not hold. */
  readonly message?: string;
}

export interface TaskResult {
  readonly status: TaskStatus;
  /** Null where the task has no result. */
  readonly rows: number | null;
  /** 0 where nothing was run. */
  readonly attempts: number;
  readonly duration_ms: number;
  /** Why it ran, or why it was skipped. */
  readonly reason?: string;
  /** In a dry run: whether a real one would compute it. */
  readonly would_run?: boolean;
  /** Identifies the result's rows. */
  readonly digest?: string;
  /** Of the stored result's bytes, where it has its own. Unlike `digest`, it depends on nothing else. */
  readonly content_digest?: string;
}

export interface OutputResult {
  readonly task: string;
  /** Relative to the pipeline. */
  readonly path: string;
  /** `unchanged`: the file already held these bytes. */
  readonly status: 'written' | 'unchanged';
  /** SHA-256 of the file. */
  readonly digest: string;
}

export interface FileDigest {
  /** Relative to the pipeline. A folder ends in `/`. */
  readonly path: string;
  /** For a file, its SHA-256. */
  readonly digest: string;
}

/** Text, or the name of the variable that held a secret. */
export type ParamPiece = string | { readonly secret: string };

export interface Recalled {
  readonly id: string;
  readonly kind: 'fact' | 'lesson';
  readonly text: string;
  readonly score: number;
}

export interface CallMessage {
  readonly role: string;
  readonly content: string;
  readonly tool_calls?: readonly ToolCall[];
  /** The call that a tool's result answers. */
  readonly tool_call_id?: string;
}

export interface ToolCall {
  readonly id?: string;
  readonly name: string;
  /** As JSON. */
  readonly arguments: string;
}

/** From the `x-forge-…` headers. */
export interface CallLabels {
  readonly session?: string;
  readonly agent?: string;
  readonly user?: string;
  readonly app?: string;
  readonly environment?: string;
  readonly parent_action?: string;
  readonly handoff_from?: string;
  readonly handoff_to?: string;
}

/** A call that a user's program made through the proxy. With `record: metadata`, its texts are empty. */
export interface ProgramCall {
  readonly type: 'program-call';
  /** In a session of the proxy: the agent. */
  readonly task: string;
  /** Sent back as `x-forge-action-id`, for a later call to name as its parent. */
  readonly action_id: string;
  readonly provider: string;
  readonly endpoint: string;
  readonly model: string;
  readonly labels: CallLabels;
  readonly messages: readonly CallMessage[];
  readonly tools: readonly { readonly name: string; readonly description?: string; readonly parameters?: unknown }[];
  readonly stream: boolean;
  /** Of the HTTP reply. 0 where the caller left before there was one. */
  readonly status: number;
  readonly outcome: 'completed' | 'failed' | 'abandoned' | 'refused';
  readonly reply: string;
  readonly tool_calls: readonly ToolCall[];
  readonly stop_reason?: string;
  readonly input_tokens: number;
  readonly output_tokens: number;
  readonly cached_tokens?: number;
  /** The server did not count the tokens. */
  readonly estimated?: boolean;
  /** In US dollars. Null where the price is not known. */
  readonly cost: number | null;
  readonly latency_ms: number;
  readonly error?: string;
  /** For a command's call: what `replay --verify` finds it by, and answers it with. */
  readonly request_digest?: string;
  readonly response?: { readonly content_type: string; readonly body: string };
}

/** A call that the planner made. */
export interface ModelCall {
  readonly type: 'model-call';
  readonly task: string;
  readonly provider: string;
  readonly model: string;
  readonly messages: readonly { readonly role: string; readonly content: string }[];
  readonly temperature: number;
  readonly seed: number;
  readonly reply: string;
  /** Estimated where the server does not say. */
  readonly input_tokens: number;
  readonly output_tokens: number;
  /** In US dollars. Null where the price is not known. */
  readonly cost?: number | null;
  readonly latency_ms: number;
  /** Why the reply ended before it was whole. */
  readonly cut_off?: string;
  readonly error?: string;
}

export type EventBody =
  | ProgramCall
  | {
      readonly type: 'run-started';
      /** The version of the trace format. */
      readonly format: 1;
      /** The version of forge. */
      readonly forge: string;
      /** Default: `apply`. */
      readonly command?: RunCommand;
      /** The version of DuckDB. */
      readonly duckdb?: string;
      /** Tells whether the run's process is still alive. */
      readonly owner?: string;
      /** The id of a session of the proxy. */
      readonly session?: string;
      /** The spec's file name. */
      readonly spec: string;
      /** Tells apart the pipelines that share a state folder. */
      readonly pipeline_id?: string;
      readonly as_of: string;
      readonly jobs: number;
      readonly dry_run: boolean;
      /** Present where the user ran commands without a sandbox. */
      readonly no_sandbox?: true;
    }
  /** An input changed while it was read. The results before this event are discarded. */
  | { readonly type: 'run-restarted'; readonly reason: string }
  | {
      readonly type: 'plan-step';
      readonly task: string;
      /** From 1. A pinned plan that is checked again is attempt 0. */
      readonly attempt: number;
      readonly candidate: number;
      readonly step: PlanStep;
      readonly passed: boolean;
      readonly diagnostics: readonly Diagnostic[];
    }
  | ModelCall
  /** For a one-off request: what the model says must hold, before it writes a plan. */
  | { readonly type: 'assertions-stated'; readonly task: string; readonly assertions: readonly string[] }
  /** What memory added to the prompts for a task. */
  | {
      readonly type: 'memory-recalled';
      readonly task: string;
      readonly entries: readonly Recalled[];
      readonly tokens: number;
    }
  | { readonly type: 'queue-waiting'; readonly reason: string }
  /** A worker has done a query or a command of the task. */
  | { readonly type: 'task-placed'; readonly task: string; readonly worker: string }
  | { readonly type: 'lock-written'; readonly path: string }
  | {
      readonly type: 'plan-ready';
      readonly pipeline: string;
      readonly params: Readonly<Record<string, string | null>>;
      /** The pieces of each parameter that is masked in `params`, from which `replay --verify` puts it together. */
      readonly secret_params?: Readonly<Record<string, readonly ParamPiece[]>>;
      readonly tasks: readonly { readonly name: string; readonly depends_on: readonly string[] }[];
    }
  | {
      readonly type: 'source-found';
      readonly source: string;
      readonly files: readonly FileDigest[];
    }
  | {
      readonly type: 'plan-recorded';
      readonly select?: readonly string[];
      /** `text` is a SQL file or a template. */
      readonly files: readonly {
        readonly role: 'spec' | 'lock' | 'text';
        readonly path: string;
        readonly text: string;
      }[];
      readonly tasks: readonly { readonly name: string; readonly kind: string; readonly plan: string }[];
    }
  /** What a command is given besides tables, and a digest of its programs. */
  | {
      readonly type: 'files-found';
      readonly task: string;
      readonly files: readonly FileDigest[];
      readonly program: string;
    }
  /** Only for a task that the cache cannot answer. */
  | { readonly type: 'task-started'; readonly task: string; readonly reason: string }
  /** Only with `verbose`, and never in a trace. */
  | {
      readonly type: 'command-output';
      readonly task: string;
      readonly stream: 'stdout' | 'stderr';
      readonly text: string;
    }
  | {
      readonly type: 'command-finished';
      readonly task: string;
      readonly attempt: number;
      readonly argv: readonly string[];
      /** The back end, or `none`. */
      readonly sandbox: string;
      readonly exit_code: number;
      /** The end of each stream. */
      readonly stdout: string;
      readonly stderr: string;
    }
  /** Only for an attempt that another follows. */
  | {
      readonly type: 'attempt-failed';
      readonly task: string;
      readonly attempt: number;
      readonly diagnostics: readonly Diagnostic[];
      readonly retry_in_ms: number;
    }
  | ({ readonly type: 'assertion-checked'; readonly task: string } & AssertionResult)
  | ({ readonly type: 'task-finished'; readonly task: string } & TaskResult)
  | {
      readonly type: 'run-waiting';
      /** The process of the run that holds the project. */
      readonly pid: number;
    }
  | ({ readonly type: 'output-published' } & OutputResult)
  | { readonly type: 'diagnostic'; readonly diagnostic: Diagnostic }
  | {
      readonly type: 'run-finished';
      readonly status: RunStatus;
      readonly exit_code: number;
      readonly duration_ms: number;
      /** Its name, where the spec could be read. */
      readonly pipeline?: string;
      /** In a trace, where `FORGE_AUDIT_KEY` was set: HMAC-SHA-256 of the hash before and this event. */
      readonly hmac?: string;
    };

interface EventHeader {
  readonly run_id: string;
  /** Counts from 0 within the run. */
  readonly seq: number;
  /** ISO 8601, in UTC. */
  readonly time: string;
  /** In a trace: SHA-256 of the hash before and this event's JSON without it. */
  readonly hash?: string;
}

/** One line of a trace. */
export type RunEvent = EventBody & EventHeader;

export type EventOf<Type extends RunEvent['type']> = RunEvent & { readonly type: Type };

export type CallEvent = (ModelCall | ProgramCall) & EventHeader;

export type Emit = (event: EventBody) => void;
