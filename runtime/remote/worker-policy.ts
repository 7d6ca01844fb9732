// What a worker checks of a job before it does any of it.
import { isAbsolute } from 'node:path';
import { fail } from '../diagnostics/diagnostic.js';
import type { Policy } from '../plan/plan.js';
import { ENGINE } from '../util/version.js';
import type { JobRequest, RemoteJob } from './job.js';
import { validateJob } from './validators.js';

export interface WorkerRules {
  readonly worker: string;
  /** Absent where the worker was given none, and so allows all. */
  readonly policy?: Policy;
  readonly secrets?: readonly string[];
}

function violationOf(order: JobRequest, { policy, secrets }: WorkerRules): string | undefined {
  if (order.kind === 'query') {
    const { ops, sql } = order.body.uses;
    const op = ops.find((name) => policy?.ops?.includes(name) === false);
    return sql && policy?.sql === false ? 'SQL' : op && `the op ${op}`;
  }
  if (policy && !policy.commands.includes(order.program)) return `the command ${order.program}`;
  if (policy && order.network && !policy.network) return 'the network';
  const secret = order.secrets.find((name) => name.startsWith('FORGE_') || secrets?.includes(name) === false);
  return secret && `the secret ${secret}`;
}

export function admit(data: unknown, rules: WorkerRules): RemoteJob {
  const { worker, policy } = rules;
  const job = data as RemoteJob;
  if (job?.engine !== ENGINE)
    fail(
      'worker-refused',
      `the worker ${worker} has the incompatible version ${ENGINE}, and the job is from ${job?.engine}`,
      'install the same forge on every machine',
    );
  const isWellFormed =
    validateJob(data) &&
    (job.order.kind !== 'command' ||
      ![...job.order.files.map(({ at }) => at), ...job.order.creates].some((path) => isAbsolute(path)));
  if (!isWellFormed)
    fail(
      'worker-refused',
      `the worker ${worker} got a job that is not well formed`,
      'check what else writes to the queue',
    );
  const violation = violationOf(job.order, rules);
  if (violation)
    fail(
      'worker-refused',
      `${job.task}: the policy of the worker ${worker} does not allow ${violation}`,
      job.place,
      "see that worker's --policy and --secrets",
    );
  if (job.order.kind === 'query' || !policy) return job;
  return {
    ...job,
    order: { ...job.order, helpers: job.order.helpers.filter((name) => policy.commands.includes(name)) },
  };
}
