import { collect, type Diagnostic } from '../diagnostics/diagnostic.js';
import { damageWarning } from '../history/read-trace.js';
import { traceOf } from '../history/resolve-run.js';
import { type RunStory, storyOf } from '../history/story.js';
import { locateExisting, type Outcome, outcomeOf, type PipelineOptions, reporting } from '../project/options.js';
import type { Verification } from './verify.js';

export interface ReplayOptions extends Omit<PipelineOptions, 'params' | 'asOf'> {
  /** An id, its start, or `last`, which is the default. */
  readonly run?: string;
  /** Runs the recorded plan again, publishing nothing, and compares the results. */
  readonly verify?: boolean;
}

export interface ReplayReport extends Outcome {
  readonly run: RunStory | null;
  readonly verification?: Verification;
}

export function replayRun(options: ReplayOptions): Promise<ReplayReport> {
  return reporting<ReplayReport>({ run: null }, async () => {
    const trace = traceOf(locateExisting(options), options.run);
    const run = storyOf(trace);
    const diagnostics: Diagnostic[] = trace.damage === undefined ? [] : [damageWarning(trace.runId, trace.damage)];
    if (!options.verify) return { run, ...outcomeOf(diagnostics) };
    if (trace.damage !== undefined)
      return { run, ...outcomeOf(diagnostics.map((each) => ({ ...each, severity: 'error' }))) };
    const { verify } = await import('./verify.js');
    const verification = await collect(diagnostics, () => verify(trace, options, diagnostics));
    return { run, verification, ...outcomeOf(diagnostics) };
  });
}
