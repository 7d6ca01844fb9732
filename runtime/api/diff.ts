import type { DiffOptions, DiffReport } from './diff-plans.js';
import { reporting } from './options.js';
import { inTrial } from './session.js';

/** Shows what a change to a pipeline will do. */
export function diff(options: DiffOptions = {}): Promise<DiffReport> {
  return reporting<DiffReport>({ from: '', to: '', alerts: [], changes: [], rebuilds: [] }, () =>
    inTrial(options, async (session) => (await import('./diff-plans.js')).diffPlans(session, options)),
  );
}
