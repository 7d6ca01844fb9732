import type { ReplayOptions, ReplayReport } from '../review/replay.js';

/** Gives the details of a past run, and with `verify` runs its plan again. */
export async function replay(options: ReplayOptions = {}): Promise<ReplayReport> {
  return (await import('../review/replay.js')).replayRun(options);
}
