// Connects a command to a store, and perhaps to workers. It is loaded only where one is named.

import { openBlobStore } from '../cache/blob-store.js';
import type { FileDigests } from '../cache/file-digests.js';
import { SharedCache } from '../cache/shared-cache.js';
import { SharedStore } from '../cache/shared-store.js';
import { type Diagnostic, fail } from '../diagnostics/diagnostic.js';
import type { Uses } from '../engine/services.js';
import type { Emit } from '../events/events.js';
import type { CommandContext } from '../project/command-context.js';
import { DURATION_PATTERN, parseDuration } from '../util/duration.js';

export interface SharingOptions {
  /** A folder that machines share, or `s3://bucket/prefix`. Alone, it is a shared cache. Default: `FORGE_STORE`. */
  readonly store?: string;
  /** Runs queries and commands on workers: `redis://`, `rediss://` or `postgres://`. Default: `FORGE_QUEUE`. */
  readonly queue?: string;
  /** How long to wait with no worker, or no answer from the queue. Default: `30s`. */
  readonly queueTimeout?: string;
  readonly cwd?: string;
}

export async function connectRemote(
  context: Pick<CommandContext, 'workDirectory' | 'signal' | 'onClose'>,
  digests: FileDigests,
  { store: place, queue, queueTimeout = '30s', cwd }: SharingOptions,
  emit: Emit,
): Promise<Uses<'sharedCache' | 'workers'>> {
  if (place === undefined)
    fail(
      'usage',
      '--queue needs --store, through which files reach the workers',
      'add a folder that they share, or s3://bucket/prefix',
    );
  if (!new RegExp(DURATION_PATTERN).test(queueTimeout))
    fail('usage', `--queue-timeout ${queueTimeout} is not a duration`, 'write one such as 30s or 5m');
  const warn = (diagnostic: Diagnostic): void => emit({ type: 'diagnostic', diagnostic });
  const { workDirectory: state, signal } = context;
  const store = new SharedStore(await openBlobStore(place, cwd, signal), state, digests, warn);
  context.onClose(() => store.close());
  const sharedCache = new SharedCache(store, warn);
  if (queue === undefined) return { sharedCache };
  const [{ Dispatcher }, { Coordinator }] = [await import('./queue/dispatcher.js'), await import('./coordinator.js')];
  const dispatcher = await Dispatcher.open(
    queue,
    { waitMs: parseDuration(queueTimeout), onWaiting: (reason) => emit({ type: 'queue-waiting', reason }) },
    signal,
  );
  context.onClose(() => dispatcher.close());
  return { sharedCache, workers: new Coordinator(dispatcher, store, state, emit) };
}
