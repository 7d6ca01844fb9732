import { runUnrecorded } from '../loader/unrecorded.js';
import type { DiffOptions, DiffReport } from '../review/diff-plans.js';

/** Shows what a change to a pipeline will do. */
export function diff(options: DiffOptions = {}): Promise<DiffReport> {
  return runUnrecorded<DiffReport>(
    options,
    'preview',
    { from: '', to: '', alerts: [], changes: [], rebuilds: [] },
    async (engines) => (await import('../review/diff-plans.js')).diffPlans(engines, options),
  );
}
