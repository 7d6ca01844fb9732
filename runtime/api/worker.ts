import { type Outcome, outcomeOf, reporting } from '../project/options.js';
import type { WorkerOptions } from '../remote/worker-loop.js';

/** Takes tasks from a queue until `signal` is aborted, and then finishes the running ones. */
export function worker(options: WorkerOptions): Promise<Outcome> {
  return reporting<Outcome>({}, async () => {
    await (await import('../remote/worker-loop.js')).work(options);
    return outcomeOf([]);
  });
}
