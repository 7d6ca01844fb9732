// The last step of a run that has passed: stages what several tasks share, writes the databases, and publishes.

import type { Emit } from '../../events/events.js';
import type { Output } from '../../plan/plan.js';
import type { Paths } from '../../project/paths.js';
import { groupBy } from '../../util/maps.js';
import { checkSignal } from '../../util/promises.js';
import type { Input } from '../input.js';
import type { Uses } from '../services.js';
import type { Delivery } from '../sources/databases.js';
import type { AppendLog } from './append-log.js';
import { publish } from './publish.js';
import { type OutputServices, type StagedOutput, stageBundle, stageDelivery } from './staging.js';
import type { Target } from './targets.js';

export interface PassedRun {
  readonly outputs: readonly Output[];
  readonly targets: readonly Target[];
  readonly results: ReadonlyMap<string, Input>;
  /** The files that one task makes alone, which were staged as each passed. */
  readonly staged: ReadonlyMap<Target, StagedOutput>;
  /** Equal for runs of one pipeline with the same parameters. */
  readonly key: string;
  readonly appends: AppendLog;
}

const NO_TRANSACTIONS = { transactions: [], commit: async (): Promise<void> => {} };

export function announceFiles(staged: readonly StagedOutput[], paths: Paths, emit: Emit): void {
  for (const { target, file, digest } of staged)
    emit({
      type: 'output-published',
      task: target.output.task,
      path: paths.portable(target.path),
      status: file ? 'written' : 'unchanged',
      digest,
    });
}

async function stageAll({ targets, results, staged }: PassedRun, services: OutputServices): Promise<StagedOutput[]> {
  const all = new Map(staged);
  const parts = targets.filter((target) => target.kind === 'part');
  for (const sharing of groupBy(parts, ({ path }) => path).values()) {
    const members = sharing.map((target) => [target, results.get(target.output.task) as Input] as const);
    for (const each of await stageBundle(members, services)) all.set(each.target, each);
  }
  return targets.flatMap((target) => all.get(target) ?? []);
}

export async function publishRun(run: PassedRun, services: OutputServices & Uses<'signal'>, emit: Emit): Promise<void> {
  const files = await stageAll(run, services);
  const deliveries: Delivery[] = [];
  for (const output of run.outputs.filter((each) => each.kind === 'postgres')) {
    const result = run.results.get(output.task);
    if (result) deliveries.push(await stageDelivery(output, result, services));
  }
  const databases =
    deliveries.length > 0
      ? new (await import('./transactions.js')).Transactions(run.appends, run.key, services.signal)
      : undefined;
  try {
    await databases?.write(deliveries);
    await checkSignal(services.signal);
    await publish(files, databases ?? NO_TRANSACTIONS, services);
  } finally {
    databases?.close();
  }
  for (const diagnostic of databases?.warnings ?? []) emit({ type: 'diagnostic', diagnostic });
  announceFiles(files, services.paths, emit);
  for (const delivery of deliveries) {
    const { output, digest } = delivery;
    const status = databases?.alreadyAppended.has(delivery) ? 'unchanged' : 'written';
    emit({ type: 'output-published', task: output.task, path: `postgres:${output.table}`, status, digest });
  }
}
