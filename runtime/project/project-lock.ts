// The project lock lets one run at a time change a project. Each run writes a claim file, and holds the lock if it then
// sees no other live claim.
import { mkdirSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ignoreErrors } from '../util/ignore-errors.js';
import { isAlive, ownedName } from '../util/owner.js';
import type { WorkDirectoryLayout } from './work-directory.js';

const HEARTBEAT_MS = 2000;
/** A process on another machine, or in another container, can be known only by its heartbeat. */
const SILENT_MS_AT_MOST = 60_000;

/** Lists the entries of live runs in a folder, and removes those of dead runs. */
function liveEntries(folder: string, silentMs: number): string[] {
  return readdirSync(folder).filter((name) => {
    const path = join(folder, name);
    if (isAlive(name) ?? Date.now() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0) < silentMs) return true;
    ignoreErrors(() => rmSync(path, { recursive: true, force: true }));
    return false;
  });
}

export type Release = () => void;

/** Gives the process id of the run that holds the project, if one does. */
export function tryProjectLock({ claims, scratch }: WorkDirectoryLayout): Release | number {
  const name = ownedName();
  const path = join(claims, name);
  for (const folder of [claims, scratch]) mkdirSync(folder, { recursive: true });
  writeFileSync(path, '');
  const holder = liveEntries(claims, SILENT_MS_AT_MOST).find((other) => other !== name);
  if (holder !== undefined) {
    rmSync(path);
    return Number.parseInt(holder, 10);
  }
  liveEntries(scratch, 24 * 3_600_000);
  const heartbeat = setInterval(
    () => ignoreErrors(() => utimesSync(path, new Date(), new Date())),
    HEARTBEAT_MS,
  ).unref();
  return () => {
    clearInterval(heartbeat);
    rmSync(path, { force: true });
  };
}

export async function acquireProjectLock(
  layout: WorkDirectoryLayout,
  onWait: (pid: number) => void,
  signal?: AbortSignal,
): Promise<Release> {
  for (let tries = 0; ; tries++) {
    const claimed = tryProjectLock(layout);
    if (typeof claimed !== 'number') return claimed;
    if (tries === 0) onWait(claimed);
    // Two runs that claim at once both step back. Random jitter breaks the tie.
    await sleep(20 + Math.random() * 150, undefined, { signal }).catch(() => signal?.throwIfAborted());
  }
}
