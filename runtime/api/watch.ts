import { setTimeout as sleep } from 'node:timers/promises';
import type { RunReport } from '../history/report.js';
import { WatchList } from '../project/watch-list.js';
import { type ApplyOptions, apply } from './apply.js';

const POLL_MS = 200;

/** Applies, then applies again whenever the spec, a SQL file or a source changes, until `signal` is aborted. */
export async function* watch(options: ApplyOptions = {}): AsyncGenerator<RunReport> {
  const { signal } = options;
  while (!signal?.aborted) {
    const list = new WatchList();
    yield await apply({ ...options, watched: list });
    // Polling sees what change events miss: editors that replace files, new folders, network drives.
    while (!signal?.aborted && !(await list.hasChanged())) await sleep(POLL_MS, undefined, { signal }).catch(() => {});
  }
}
