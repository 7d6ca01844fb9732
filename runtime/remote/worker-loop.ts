import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { openBlobStore } from '../cache/blob-store.js';
import { FileDigests } from '../cache/file-digests.js';
import { prune } from '../cache/prune.js';
import { SharedStore } from '../cache/shared-store.js';
import { policyOf } from '../compiler/policy.js';
import { type Diagnostic, fail, warning } from '../diagnostics/diagnostic.js';
import { Executors } from '../engine/executors.js';
import { resolveUserPath } from '../project/home.js';
import { cacheSizeOption, machineOptions, type PipelineOptions } from '../project/options.js';
import { Paths, realPath } from '../project/paths.js';
import { readOrganisation } from '../project/pipeline-files.js';
import { WorkDirectory } from '../project/work-directory.js';
import { readPolicy } from '../spec/read-spec.js';
import { decodeSourceText } from '../spec/source-text.js';
import { Deadline } from '../util/deadline.js';
import { configured } from '../util/environment.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import type { SharingOptions } from './connect.js';
import type { RemoteJob } from './job.js';
import { JobRunner } from './job-runner.js';
import { consume } from './queue/consumer.js';

const PRUNE_EVERY_MS = 60_000;

export type WorkerEvent =
  | { readonly type: 'ready'; readonly worker: string; readonly queue: string; readonly jobs: number }
  | { readonly type: 'job-started'; readonly task: string }
  | { readonly type: 'job-finished'; readonly task: string; readonly duration_ms: number; readonly problem?: string }
  | { readonly type: 'diagnostic'; readonly diagnostic: Diagnostic };

export interface WorkerOptions
  extends Pick<SharingOptions, 'queue' | 'store'>,
    Pick<PipelineOptions, 'cwd' | 'stateDir' | 'policy' | 'jobs' | 'memory' | 'noSandbox' | 'signal'> {
  /** The only variables that a job may have as secrets. Default: any. */
  readonly secrets?: readonly string[];
  readonly onEvent?: (event: WorkerEvent) => void;
}

async function serveJobs(options: WorkerOptions, queue: string, storeUrl: string, state: WorkDirectory): Promise<void> {
  const { secrets, cwd, onEvent = () => {} } = options;
  const file = readOrganisation(options);
  const policy = file && policyOf(readPolicy(decodeSourceText(file.bytes, file.shown)));
  const machine = machineOptions(options);
  const { jobs } = machine;
  const cacheSize = cacheSizeOption();
  const worker = `${hostname()}:${process.pid}`;
  const warn = (diagnostic: Diagnostic): void => onEvent({ type: 'diagnostic', diagnostic });
  // Running jobs are left to finish after the worker is told to stop, so they get a signal that never aborts.
  const { signal: never } = new Deadline(undefined);
  const { signal = never } = options;
  const digests = new FileDigests(state, never);
  const paths = new Paths({
    root: realPath(resolveUserPath('.', cwd)),
    shownRoot: dirname(state.layout.root),
    extra: [],
    variables: [],
    unset: [],
  });
  const executors = new Executors(machine, paths, state, digests, never);
  const store = new SharedStore(await openBlobStore(storeUrl, cwd, never), state, digests, warn);
  const runner = new JobRunner({ executors, workDirectory: state, digests }, store, { worker, policy, secrets });
  let running = 0;
  let prunedAt = Date.now();
  const perform = async (data: unknown, abandoned: AbortSignal): Promise<unknown> => {
    const { task, order } = (data ?? {}) as Partial<RemoteJob>;
    const report = order?.kind === 'identify' ? (): void => {} : onEvent;
    report({ type: 'job-started', task: String(task) });
    running++;
    const reply = await runner.perform(data, abandoned);
    const problem =
      reply.diagnostics?.[0]?.message ?? reply.stopped ?? (reply.lacks && `the store lacks ${reply.lacks}`);
    (problem ? onEvent : report)({ type: 'job-finished', task: String(task), duration_ms: reply.elapsedMs, problem });
    if (Date.now() - prunedAt > PRUNE_EVERY_MS) {
      // Pruning keeps the objects in `state.used`, so that is cleared only while no other job is running.
      ignoreErrors(() => prune(state, cacheSize));
      digests.forgetAbsent();
      if (running === 1) state.used.clear();
      prunedAt = Date.now();
    }
    running--;
    return reply;
  };
  try {
    const consumer = await consume(
      queue,
      jobs,
      perform,
      (message) => warn(warning('queue-failed', `the queue: ${message}`)),
      signal,
    );
    if (!policy)
      warn(
        warning(
          'policy-denied',
          'this worker has no policy, so whoever can write to the queue may run any program here',
          'add --policy FILE',
        ),
      );
    onEvent({ type: 'ready', worker, queue: consumer.shown, jobs });
    if (!signal.aborted) await once(signal, 'abort');
    await consumer.drain();
  } catch (thrown) {
    if (!signal.aborted) throw thrown;
  } finally {
    await executors.close();
    store.close();
  }
}

export async function work(options: WorkerOptions): Promise<void> {
  const { queue = configured('queue'), store = configured('store'), stateDir = configured('stateDir') } = options;
  if (!queue || !store) fail('usage', 'a worker needs --queue and --store', 'give it the same as `forge apply`');
  const root = realPath(
    stateDir ? join(resolveUserPath(stateDir, options.cwd), 'worker-v1') : mkdtempSync(join(tmpdir(), 'forge-worker-')),
  );
  const state = new WorkDirectory(root);
  try {
    await serveJobs(options, queue, store, state);
  } finally {
    state.close();
    if (!stateDir) rmSync(root, { recursive: true, force: true });
  }
}
