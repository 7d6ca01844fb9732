import { basename } from 'node:path';
import { diagnosticsOf, Failure, fail, hasErrors } from '../diagnostics/diagnostic.js';
import { runPlan } from '../engine/run.js';
import { type RecordedOptions, Recording } from '../history/recording.js';
import type { RunReport } from '../history/report.js';
import { loadPlan } from '../loader/load-plan.js';
import { reviewOutputs } from '../loader/orphaned-outputs.js';
import { announcePlan } from '../loader/plan-record.js';
import type { ModelOption } from '../models/providers/index.js';
import { CommandContext } from '../project/command-context.js';
import type { WatchList } from '../project/watch-list.js';
import type { SharingOptions } from '../remote/connect.js';
import { digestOf } from '../util/digest.js';
import { configured, isCi } from '../util/environment.js';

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
  /** @internal Until `acknowledge` is called with 0, a run that appended counts as unfinished. */
  readonly deferAcknowledgement?: (acknowledge: (exitCode: number) => void) => void;
}

/** How often a run starts over because an input changed under it. */
const RESTARTS_AT_MOST = 2;

async function lockFirst(
  session: CommandContext,
  { frozen, dryRun, model }: ApplyOptions,
  recording: Recording,
): Promise<void> {
  if (frozen || dryRun)
    fail(
      'usage',
      `--lock writes the lock, so it cannot go with --${frozen ? 'frozen' : 'dry-run'}`,
      undefined,
      'drop one of the two',
    );
  const { relock } = await import('../loader/relock.js');
  const { file, written, diagnostics } = await relock(session, { update: [], model, emit: recording.emit });
  if (hasErrors(diagnostics)) throw new Failure(diagnostics);
  recording.report(diagnostics);
  if (written) recording.emit({ type: 'lock-written', path: basename(file.path) });
  session.subject = { ...session.subject, lock: file };
}

async function runOnce(session: CommandContext, options: ApplyOptions, recording: Recording): Promise<void> {
  const loaded = await loadPlan(session, {
    select: options.select,
    toRun: true,
    frozen: options.frozen ?? (isCi() && session.subject.lock !== undefined),
  });
  const { plan, targets, sources, workspace, warnings } = loaded;
  recording.report(warnings);
  announcePlan(loaded, session.subject, options.select, recording.emit);
  const historyKey = digestOf(['history', basename(session.subject.file.path), plan.name]);
  const passed = await runPlan(plan, targets, sources, workspace, {
    historyKey,
    force: options.force ?? false,
    keepGoing: options.keepGoing ?? false,
    verbose: options.verbose ?? false,
    appends: session.appends,
    retries: session.retryBudget(plan.budget),
    emit: recording.emit,
  });
  if (options.dryRun || plan.tasks.every(({ name }) => passed.has(name)))
    recording.report(await reviewOutputs(session.project, loaded, options.dryRun ? 'dry-run' : 'published'));
}

async function runUntilSteady(session: CommandContext, options: ApplyOptions, recording: Recording): Promise<void> {
  for (let restarts = 0; ; restarts++) {
    try {
      return await runOnce(session, options, recording);
    } catch (thrown) {
      const changed = diagnosticsOf(thrown).find(({ code }) => code === 'input-changed');
      if (!changed || restarts === RESTARTS_AT_MOST) throw thrown;
      recording.emit({ type: 'run-restarted', reason: changed.message });
    }
  }
}

/** Runs a pipeline, and publishes its outputs if every task and assertion passes. */
export function apply(options: ApplyOptions = {}): Promise<RunReport> {
  return applyWatching(options, undefined);
}

export async function applyWatching(options: ApplyOptions, watched: WatchList | undefined): Promise<RunReport> {
  const recording = new Recording('apply', options);
  let opened: CommandContext | undefined;
  const report = await recording.run(
    () => (opened = new CommandContext(options, options.dryRun ?? false, { watched })),
    async (session) => {
      if (!options.select) session.hashAhead();
      const { queue = configured('queue'), store = configured('store') } = options;
      if ((queue ?? store) !== undefined)
        await (await import('../remote/connect.js')).share(session, { ...options, queue, store }, recording.emit);
      if (options.lock) await lockFirst(session, options, recording);
      await runUntilSteady(session, options, recording);
    },
  );
  const { deferAcknowledgement = (acknowledge) => acknowledge(report.exit_code) } = options;
  if (opened?.appends.isUsed) deferAcknowledgement((exitCode) => opened?.acknowledge(exitCode));
  return report;
}
