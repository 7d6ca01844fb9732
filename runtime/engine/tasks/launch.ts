// Runs one attempt of a command: on a worker, or here with a gateway to models.
import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import type { Diagnostic } from '../../diagnostics/diagnostic.js';
import type { CommandJob, CommandOutcome, OnOutput } from '../../executors/command-job.js';
import type { CommandBody, Task } from '../../plan/plan.js';
import type { JobRequirements } from '../executors.js';
import type { Uses } from '../services.js';
import type { CommandEnvironment } from './command-environment.js';
import { refuseSecretsIn } from './secret-scan.js';

/** `refusals` are refused model calls, which fail the task even if the command ignored them. */
export async function launch(
  task: Task,
  job: CommandJob,
  { remote }: CommandEnvironment,
  requirements: JobRequirements,
  services: Uses<'workers' | 'executors' | 'secrets' | 'secretNames' | 'openGateway'>,
  onOutput: OnOutput | undefined,
): Promise<{ outcome: CommandOutcome; refusals: readonly Diagnostic[] }> {
  const { workers, executors, secretNames, openGateway } = services;
  if (remote && workers) {
    const outcome = await executors.reading(requirements, (signal) =>
      workers.command(job, { ...remote, masked: secretNames }, { task, signal }),
    );
    for (const stream of onOutput ? (['stdout', 'stderr'] as const) : [])
      for await (const text of createReadStream(outcome[stream], 'utf8')) onOutput?.(stream, text);
    return { outcome, refusals: [] };
  }
  const { models: providers } = task.body as CommandBody;
  const models = providers && { providers, pass: randomBytes(16).toString('hex') };
  const gateway = models && (await openGateway({ task: task.name, ...models }));
  let refusals: readonly Diagnostic[] = [];
  const outcome = await executors
    .runCommand({ ...job, models }, requirements, { onOutput, onModelConnection: gateway?.accept })
    .finally(async () => {
      refusals = (await gateway?.close()) ?? [];
    });
  if (workers) await refuseSecretsIn(outcome, services.secrets, task.name, task.place);
  return { outcome, refusals };
}
