import { fail, hasErrors } from '../diagnostics/diagnostic.js';
import { type RecordedOptions, Recording } from '../history/recording.js';
import { Engines } from '../loader/engines.js';
import { loadPlan } from '../loader/load-plan.js';
import type { Relocked } from '../loader/relock.js';
import { runUnrecorded } from '../loader/unrecorded.js';
import type { ModelOption } from '../models/providers/index.js';
import { CommandContext } from '../project/command-context.js';
import { type Outcome, outcomeOf } from '../project/options.js';
import { lockBeside } from '../project/pipeline-files.js';

export interface LockOptions extends RecordedOptions {
  /** Writes nothing, and fails unless the lock is current. */
  readonly check?: boolean;
  /** Sources and tasks whose pins are decided afresh. */
  readonly update?: readonly string[];
  /** The model to ask, in place of the spec's. */
  readonly model?: ModelOption;
}

export interface LockReport extends Outcome {
  readonly path: string | null;
  readonly status: 'written' | 'current' | 'failed';
  readonly changes: Relocked['changes'];
  /** What the model wrote. These are pinned even if a later task failed. */
  readonly plans: Relocked['planned'];
}

const FAILED: Omit<LockReport, keyof Outcome> = { path: null, status: 'failed', changes: [], plans: [] };

function check(options: LockOptions): Promise<LockReport> {
  return runUnrecorded<LockReport>(options, 'preview', FAILED, async (engines) => {
    if (options.update?.length)
      fail('usage', '--check writes nothing, so it cannot go with --update', 'drop one of the two');
    const { warnings } = await loadPlan(engines, { toRun: false, frozen: true });
    return {
      ...FAILED,
      path: lockBeside(engines.context.files.file).shown,
      status: 'current',
      ...outcomeOf(warnings),
    };
  });
}

/** Pins a pipeline's plans, its sources' columns, and the values that it takes from the data. Only this asks a model. */
export async function lock(options: LockOptions = {}): Promise<LockReport> {
  if (options.check) return check(options);
  const recording = new Recording('lock', options);
  let report = FAILED;
  const { exit_code, diagnostics } = await recording.run(
    () => new CommandContext(options, { mode: 'lock' }),
    async (context) => {
      const { lockPipeline } = await import('../planner/lock-pipeline.js');
      const { file, written, changes, planned, diagnostics } = await lockPipeline(
        new Engines(context, { recorder: recording }),
        { destination: 'disk', update: options.update, model: options.model },
      );
      recording.report(diagnostics);
      const status = hasErrors(diagnostics) ? 'failed' : written ? 'written' : 'current';
      report = context.secrets.maskAll({ path: file.shown, status, changes, plans: planned });
    },
  );
  return { ...report, exit_code, diagnostics };
}
