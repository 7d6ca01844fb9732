import { runUnrecorded } from '../loader/unrecorded.js';
import { reporting } from '../project/options.js';
import type { DiffOptions, DiffReport } from '../review/diff-plans.js';

/** Shows what a change to a pipeline will do. */
export function diff(options: DiffOptions = {}): Promise<DiffReport> {
  return reporting<DiffReport>({ from: '', to: '', alerts: [], changes: [], rebuilds: [] }, () =>
    runUnrecorded(options, 'preview', async (engines) =>
      (await import('../review/diff-plans.js')).diffPlans(engines, options),
    ),
  );
}
