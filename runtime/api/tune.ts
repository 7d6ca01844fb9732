import type { TuneOptions, TuneReport } from '../planner/tuning/tuning.js';

/** Tries changes to a pipeline that its past runs suggest, and says which are better. */
export async function tune(options: TuneOptions = {}): Promise<TuneReport> {
  return (await import('../planner/tuning/tuning.js')).runTuning(options);
}
