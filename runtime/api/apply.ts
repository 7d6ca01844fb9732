import { basename } from 'node:path';
import { diagnosticsOf, Failure, fail, hasErrors } from '../diagnostics/diagnostic.js';
import { AppendLog } from '../engine/outputs/append-log.js';
import { type RunMode, runPlan } from '../engine/run-plan.js';
import { likelySources } from '../engine/sources/likely-sources.js';
import type { Emit } from '../events/events.js';
import { type RecordedOptions, Recording } from '../history/recording.js';
import type { RunReport } from '../history/report.js';
import { Engines } from '../loader/engines.js';
import { loadPlan } from '../loader/load-plan.js';
import { reviewOutputs } from '../loader/orphaned-outputs.js';
import { emitPlan } from '../loader/plan-record.js';
import type { ModelOption } from '../models/providers/index.js';
import { CommandContext } from '../project/command-context.js';
import type { WatchList } from '../project/watch-list.js';
import type { SharingOptions } from '../remote/connect.js';
import { digestOf } from '../util/digest.js';
import { configured, isCi } from '../util/environment.js';
import { ignoreErrors } from '../util/ignore-errors.js';

export interface ApplyOptions extends RecordedOptions, SharingOptions {
  /** Names of tasks, with all that they need. `name+` adds all that depends on it. */
  readonly select?: readonly string[];
  /** Runs every task, whatever the cache holds. */
  readonly force?: boolean;
  /** Says what would run, and runs nothing. */
  readonly dryRun?: boolean;
  /** After a failure, still runs the tasks that do not depend on it. Nothing is published either way. */
  readonly keepGoing?: boolean;
  /** Runs only what the lock pins. Default: where `CI` is set and there is a lock. */
  readonly frozen?: boolean;
  /** Locks first. */
  readonly lock?: boolean;
  /** Adds what commands print to the events, as it comes. */
  readonly verbose?: boolean;
  /** With `lock`: the model to ask, in place of the spec's. */
  readonly model?: ModelOption;
  /** @internal Collects the files that the run looks at. */
  readonly watched?: WatchList;
  /** @internal Until `acknowledge` is called with 0, a run that appended counts as unfinished. */
  readonly deferAcknowledgement?: (acknowledge: (exitCode: number) => void) => void;
}

/** How often a run starts over because an input changed under it. */
const RESTARTS_AT_MOST = 2;

async function lockFirst(
  engines: Engines,
  { frozen, dryRun, model }: ApplyOptions,
  recording: Recording,
): Promise<void> {
  if (frozen || dryRun)
    fail(
      'usage',
      `--lock writes the lock, so it cannot go with --${frozen ? 'frozen' : 'dry-run'}`,
      'drop one of the two',
    );
  const { lockPipeline } = await import('../planner/lock-pipeline.js');
  const { file, written, diagnostics } = await lockPipeline(engines, { destination: 'disk', model });
  if (hasErrors(diagnostics)) throw new Failure(diagnostics);
  recording.report(diagnostics);
  if (written) recording.emit({ type: 'lock-written', path: basename(file.path) });
}

async function runOnce(
  engines: Engines,
  options: ApplyOptions,
  recording: Recording,
  appends: AppendLog,
): Promise<void> {
  const { select, dryRun, force, keepGoing, verbose } = options;
  const { files, project } = engines.context;
  const frozen = options.frozen ?? (isCi() && files.lock !== undefined);
  const loaded = await loadPlan(engines, { select, toRun: true, dryRun, frozen });
  recording.report(loaded.warnings);
  emitPlan(loaded, files, select, recording.emit);
  const pipeline = digestOf(['history', basename(files.file.path), loaded.plan.name]);
  const mode: RunMode = dryRun ? { kind: 'dry-run', pipeline } : { kind: 'publish', pipeline, appends };
  const earlyEvents = engines.earlyEvents.splice(0);
  const passed = await runPlan(loaded, mode, { force, keepGoing, verbose, earlyEvents, emit: recording.emit });
  if (dryRun || loaded.plan.tasks.every(({ name }) => passed.has(name)))
    recording.report(await reviewOutputs(project, loaded, dryRun ? 'dry-run' : 'published'));
}

async function runUntilSteady(run: () => Promise<void>, emit: Emit): Promise<void> {
  for (let restarts = 0; ; restarts++) {
    try {
      return await run();
    } catch (thrown) {
      const changed = diagnosticsOf(thrown).find(({ code }) => code === 'input-changed');
      if (!changed || restarts === RESTARTS_AT_MOST) throw thrown;
      emit({ type: 'run-restarted', reason: changed.message });
    }
  }
}

async function openEngines(context: CommandContext, options: ApplyOptions, recording: Recording): Promise<Engines> {
  const engines = new Engines(context, { recorder: recording });
  // Large sources are hashed beside the compiler.
  if (!options.select)
    engines.digests.prefetch(likelySources(context.files.file.bytes.toString(), context.project.root));
  const { queue = configured('queue'), store = configured('store') } = options;
  if ((queue ?? store) === undefined) return engines;
  const { connectRemote } = await import('../remote/connect.js');
  engines.remote = await connectRemote(context, engines.digests, { ...options, queue, store }, recording.emit);
  return engines;
}

/** Runs a pipeline, and publishes its outputs if every task and assertion passes. */
export async function apply(options: ApplyOptions = {}): Promise<RunReport> {
  const recording = new Recording('apply', options);
  let acknowledge: ((exitCode: number) => void) | undefined;
  const report = await recording.run(
    () => new CommandContext(options, { mode: options.dryRun ? 'preview' : 'apply', watched: options.watched }),
    async (context) => {
      const engines = await openEngines(context, options, recording);
      const appends = new AppendLog(context.workDirectory.layout);
      if (options.lock) await lockFirst(engines, options, recording);
      await runUntilSteady(() => runOnce(engines, options, recording, appends), recording.emit);
      if (!appends.isUsed) return;
      // Until the appends are acknowledged, a run that waits for the lock would take this one for killed.
      const release = context.keepProjectLock();
      acknowledge = (exitCode): void => {
        release();
        if (exitCode === 0) ignoreErrors(() => appends.acknowledge());
      };
    },
  );
  if (acknowledge && options.deferAcknowledgement) options.deferAcknowledgement(acknowledge);
  else acknowledge?.(report.exit_code);
  return report;
}
