import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { WorkDirectoryLayout } from '../project/work-directory.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { TraceReader } from './read-trace.js';
import { idAt, runIds, tracePath } from './trace.js';

export interface Retention {
  /** In milliseconds. */
  readonly keep_for?: number;
  readonly keep_last?: number;
}

function isRunning({ runs }: WorkDirectoryLayout, runId: string): boolean {
  const reader = new TraceReader(runs, runId);
  // The first event names the run's process. If that has ended, the rest need not be read.
  for (const _ of reader.more()) if (!reader.isRunning) return false;
  return reader.isRunning;
}

/** Deletes the traces of the runs that have ended, and returns their ids. */
export function deleteRuns(layout: WorkDirectoryLayout, ids: readonly string[]): string[] {
  const ended = ids.filter((id) => !isRunning(layout, id));
  for (const id of ended) rmSync(tracePath(layout.runs, id), { force: true });
  return ended;
}

export function enforceRetention(
  layout: WorkDirectoryLayout,
  { keep_for, keep_last = Infinity }: Retention,
  current: string,
): void {
  const ids = runIds(layout.runs);
  const oldest = keep_for === undefined ? '' : idAt(new Date(Math.max(0, Date.now() - keep_for)));
  const expired = ids.filter((id, index) => id !== current && (id < oldest || index < ids.length - keep_last));
  const newest = deleteRuns(layout, expired).at(-1) ?? '';
  // The rest of the index catches up when it is next read.
  for (const name of ignoreErrors(() => readdirSync(layout.runIndex)) ?? [])
    if (name.slice(0, newest.length) <= newest && newest) rmSync(join(layout.runIndex, name), { force: true });
}
