import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { Identity } from '../engine/workers.js';
import type { CommandOutcome } from '../executors/command-job.js';
import type { Jobs } from '../executors/jobs.js';

/** Where a local result has the path of a file, these have its digest. */
export interface Results {
  query: Jobs['query']['result'] & { readonly object: string };
  command: CommandOutcome;
  identify: Identity;
}

export interface Reply<Result = Results[keyof Results]> {
  readonly worker: string;
  readonly elapsedMs: number;
  readonly result?: Result;
  readonly diagnostics?: readonly Diagnostic[];
  /** An object that it needs is not in the store, or is damaged. */
  readonly lacks?: string;
  /** `abandoned`: it took the run to have ended. */
  readonly stopped?: 'timeout' | 'abandoned';
}

/** The outcome with each of its files replaced. */
export async function mapFiles(
  outcome: CommandOutcome,
  change: (file: string) => Promise<string>,
): Promise<CommandOutcome> {
  const created = [];
  for (const each of outcome.created) created.push({ ...each, file: each.file && (await change(each.file)) });
  return {
    ...outcome,
    created,
    stdout: await change(outcome.stdout),
    stderr: await change(outcome.stderr),
    data: outcome.data && (await change(outcome.data)),
  };
}
