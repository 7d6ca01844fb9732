// What the engine needs of remote workers.
import type { CommandJob, CommandOutcome } from '../executors/command-job.js';
import type { Jobs } from '../executors/jobs.js';
import type { Task } from '../plan/plan.js';

/** What a command takes from the machine that runs it. Of secrets, only the names travel. */
export interface Needs {
  readonly program: string;
  readonly helpers: readonly string[];
  readonly secrets: readonly string[];
  readonly network: boolean;
}

/** Digests of a worker's programs and secrets, for the cache's key. */
export interface Identity {
  readonly program: string;
  readonly secrets: string;
  readonly confined: boolean;
}

export interface JobOrigin {
  readonly task: Pick<Task, 'name' | 'place'>;
  readonly signal: AbortSignal;
}

export interface Workers {
  query(
    job: Jobs['query']['job'],
    size: { oneThread?: boolean; isLarge: boolean },
    origin: JobOrigin,
  ): Promise<Jobs['query']['result']>;
  command(
    job: CommandJob,
    needs: Needs & { readonly masked: readonly string[] },
    origin: JobOrigin,
  ): Promise<CommandOutcome>;
  identify(needs: Needs, origin: JobOrigin): Promise<Identity>;
  /** Rejects the jobs that still wait for a worker, and any more until `resume`. */
  withdraw(reason: Error): void;
  resume(): void;
}
