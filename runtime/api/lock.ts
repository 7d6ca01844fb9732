import { fail } from '../diagnostics/diagnostic.js';
import { loadPlan } from './load-plan.js';
import { type Outcome, outcomeOf, type PipelineOptions, reporting } from './options.js';
import type { Relocked } from './relock.js';
import { inTrial } from './session.js';
import { lockBeside } from './subject.js';

export interface LockOptions extends PipelineOptions {
  /** Writes nothing, and fails unless the lock is current. */
  readonly check?: boolean;
  /** Sources and tasks whose pins are decided afresh. */
  readonly update?: readonly string[];
}

export interface LockReport extends Outcome {
  readonly path: string | null;
  readonly status: 'written' | 'current' | 'failed';
  readonly changes: Relocked['changes'];
}

/** Pins a pipeline's plans, its sources' columns, and the values that it takes from the data. */
export function lock(options: LockOptions = {}): Promise<LockReport> {
  return reporting<LockReport>({ path: null, status: 'failed', changes: [] }, () =>
    inTrial(options, async (session) => {
      const path = lockBeside(session.subject.file).shown;
      if (options.check) {
        if (options.update?.length)
          fail('usage', '--check writes nothing, so it cannot go with --update', undefined, 'drop one of the two');
        const { warnings } = await loadPlan(session, { toRun: false, frozen: true });
        return { path, status: 'current', changes: [], ...outcomeOf(warnings) };
      }
      const { relock } = await import('./relock.js');
      const { written, changes, diagnostics } = await relock(session, options.update ?? []);
      return { path, status: written ? 'written' : 'current', changes, ...outcomeOf(diagnostics) };
    }),
  );
}
