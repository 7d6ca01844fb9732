// Runs a plan: reads its sources, runs its tasks, and publishes if all have passed. It reports through events alone.

import type { Plan, Source } from '../plan/plan.js';
import { digestOf } from '../util/digest.js';
import { groupBy } from '../util/maps.js';
import { checkSignal } from '../util/promises.js';
import { Demands } from './demands.js';
import type { Input } from './input.js';
import type { AppendLog } from './outputs/append-log.js';
import { announceFiles, publishRun } from './outputs/publish-run.js';
import { type StagedOutput, stage } from './outputs/staging.js';
import type { Target } from './outputs/targets.js';
import { type RunnerOptions, TaskRunner } from './runner.js';
import type { Services } from './services.js';
import { labelOf } from './sources/files.js';
import type { Sources } from './sources/sources.js';
import type { Fingerprint } from './tasks/fingerprint.js';

export interface RunnablePlan {
  readonly plan: Plan;
  readonly targets: readonly Target[];
  readonly sources: Sources;
  readonly services: Services;
}

/** `pipeline` tells this pipeline's records from those of others that share the state folder. */
export type RunMode =
  | { readonly kind: 'publish'; readonly pipeline: string; readonly appends: AppendLog }
  | { readonly kind: 'dry-run'; readonly pipeline: string }
  /** Runs the tasks, and reports the files that it would publish. */
  | { readonly kind: 'no-publish' };

export type RunOptions = Pick<RunnerOptions, 'emit' | 'force' | 'keepGoing' | 'verbose' | 'earlyEvents'>;

/** A source can be streamed into a query only if nothing else reads it, and the query runs on this machine. */
function readersOf({ name }: Source, { plan, services }: RunnablePlan): 'one' | 'many' {
  const [reader, other] = plan.tasks.filter(({ dependsOn }) => dependsOn.includes(name));
  const isReadAgain = reader?.partition || reader?.assertions.some(({ tables }) => tables.includes(name));
  return other || isReadAgain || services.workers ? 'many' : 'one';
}

async function readSources(runnable: RunnablePlan, { emit }: RunOptions): Promise<Map<string, Input>> {
  const { plan, sources, services } = runnable;
  const inputs = new Map<string, Input>();
  for (const source of plan.sources) {
    const files = (await sources.files(source)).map((file) => ({
      path: labelOf(file, services.paths),
      digest: file.digest,
    }));
    emit({ type: 'source-found', source: source.name, files });
    const input = await sources.input(source, readersOf(source, runnable));
    for (const diagnostic of [...input.warnings, ...input.newDecisions()]) emit({ type: 'diagnostic', diagnostic });
    inputs.set(source.name, input);
  }
  await services.databases.close();
  return inputs;
}

/** Gives the sources, and the results of the tasks that passed. */
export async function runPlan(
  runnable: RunnablePlan,
  mode: RunMode,
  options: RunOptions,
): Promise<ReadonlyMap<string, Input>> {
  const { plan, targets, services } = runnable;
  const { workDirectory, variables, asOf, signal } = services;
  const recorded = mode.kind === 'no-publish' ? [] : (workDirectory.read<[string, Fingerprint][]>(mode.pipeline) ?? []);
  const fingerprints = new Map(recorded);
  // A workbook or a database is staged once all the tasks that share it have passed.
  const unshared = targets.filter((target) => target.kind !== 'part');
  const ownFiles = groupBy(unshared, ({ output }) => output.task);
  const staged = new Map<Target, StagedOutput>();

  const { executors, workers } = services;
  const demands = executors.machine.optimize === 'off' || workers ? undefined : new Demands(plan, services);
  const runner = new TaskRunner({ inputs: await readSources(runnable, options), variables, asOf, demands }, services, {
    ...options,
    dryRun: mode.kind === 'dry-run',
    failedAssertions: 'fail',
    fingerprints,
    async onPassed({ name }, result): Promise<void> {
      for (const target of ownFiles.get(name) ?? []) staged.set(target, await stage(target, result, services));
    },
  });
  await runner.run(plan.tasks);
  if (mode.kind === 'publish' && JSON.stringify([...fingerprints]) !== JSON.stringify(recorded))
    workDirectory.write(mode.pipeline, [...fingerprints]);
  await checkSignal(signal);

  if (mode.kind === 'no-publish') announceFiles([...staged.values()], services.paths, options.emit);
  if (mode.kind === 'publish' && runner.failed === undefined) {
    const key = digestOf([mode.pipeline, variables]);
    const passed = { outputs: plan.outputs, targets, results: runner.inputs, staged, key, appends: mode.appends };
    await publishRun(passed, services, options.emit);
  }
  return runner.inputs;
}
