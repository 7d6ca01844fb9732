import { basename } from 'node:path';
import { type Diagnostic, diagnosticsOf, exitCodeOf, fail, systemReason, warning } from '../diagnostics/diagnostic.js';
import type { Emit, EventBody, RunEvent } from '../engine/events.js';
import { runPlan } from '../engine/run.js';
import { VERSION } from '../engine/version.js';
import type { WatchList } from '../engine/watch-list.js';
import { type RunReport, reportOf } from '../ledger/report.js';
import { newRunId, Trace } from '../ledger/trace.js';
import { digestOf } from '../plan/digest.js';
import { loadPlan } from './load-plan.js';
import type { PipelineOptions } from './options.js';
import { Session } from './session.js';

export interface ApplyOptions extends PipelineOptions {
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
  readonly onEvent?: (event: RunEvent) => void;
}

/** How often a run starts over because an input changed under it. */
const RESTARTS_AT_MOST = 2;

/** Numbers the events, and hands them to each consumer. */
class EventStream {
  readonly runId = newRunId();
  readonly events: RunEvent[] = [];
  trace: Trace | undefined;
  session: Session | undefined;
  /** A source's fault would otherwise be told once by each task that reads it. */
  readonly #said = new Set<string>();

  constructor(private readonly listener: ApplyOptions['onEvent']) {}

  readonly emit: Emit = (body: EventBody) => {
    if (body.type === 'run-restarted') this.#said.clear();
    if (body.type === 'diagnostic') {
      const key = digestOf({ ...body.diagnostic, task: undefined });
      if (this.#said.has(key)) return;
      this.#said.add(key);
    }
    const event: RunEvent = {
      run_id: this.runId,
      seq: this.events.length,
      time: new Date().toISOString(),
      ...(this.session?.secrets.maskAll(body) ?? body),
    };
    if (event.type !== 'command-output') {
      this.events.push(event);
      this.trace?.append(event);
    }
    this.listener?.(event);
  };

  report(diagnostics: readonly Diagnostic[]): void {
    for (const diagnostic of diagnostics) this.emit({ type: 'diagnostic', diagnostic });
  }
}

function isCi(): boolean {
  return !['', '0', 'false'].includes((process.env.CI ?? '').toLowerCase());
}

async function lockFirst(session: Session, { frozen, dryRun }: ApplyOptions, stream: EventStream): Promise<void> {
  if (frozen || dryRun)
    fail(
      'usage',
      `--lock writes the lock, so it cannot go with --${frozen ? 'frozen' : 'dry-run'}`,
      undefined,
      'drop one of the two',
    );
  const { relock } = await import('./relock.js');
  const { file, written, diagnostics } = await relock(session, []);
  stream.report(diagnostics);
  if (written) stream.emit({ type: 'lock-written', path: basename(file.path) });
  session.subject = { ...session.subject, lock: file };
}

async function runOnce(session: Session, options: ApplyOptions, stream: EventStream): Promise<void> {
  const { plan, targets, sources, workspace, warnings } = await loadPlan(session, {
    select: options.select,
    toRun: true,
    frozen: options.frozen ?? (isCi() && session.subject.lock !== undefined),
  });
  stream.report(warnings);
  stream.emit({
    type: 'plan-ready',
    pipeline: plan.name,
    params: Object.fromEntries(workspace.settings.variables.map(({ name, value }) => [name, value])),
    tasks: plan.tasks.map(({ name, dependsOn }) => ({ name, depends_on: dependsOn })),
  });
  const historyKey = digestOf(['history', basename(session.subject.file.path), plan.name]);
  await runPlan(plan, targets, sources, workspace, {
    historyKey,
    force: options.force ?? false,
    keepGoing: options.keepGoing ?? false,
    verbose: options.verbose ?? false,
    emit: stream.emit,
  });
}

async function runUntilSteady(session: Session, options: ApplyOptions, stream: EventStream): Promise<void> {
  for (let restarts = 0; ; restarts++) {
    try {
      return await runOnce(session, options, stream);
    } catch (thrown) {
      const changed = diagnosticsOf(thrown).find(({ code }) => code === 'input-changed');
      if (!changed || restarts === RESTARTS_AT_MOST) throw thrown;
      stream.emit({ type: 'run-restarted', reason: changed.message });
    }
  }
}

/** Runs a pipeline, and publishes its outputs if every task and assertion passes. */
export function apply(options: ApplyOptions = {}): Promise<RunReport> {
  return applyWatching(options, undefined);
}

export async function applyWatching(options: ApplyOptions, watched: WatchList | undefined): Promise<RunReport> {
  const start = performance.now();
  const stream = new EventStream(options.onEvent);
  const dryRun = options.dryRun ?? false;
  const begin = (spec: string, asOf: string, jobs: number): void =>
    stream.emit({
      type: 'run-started',
      format: 1,
      forge: VERSION,
      spec: basename(spec),
      as_of: asOf,
      jobs,
      dry_run: dryRun,
      no_sandbox: options.noSandbox || undefined,
    });
  let session: Session | undefined;
  try {
    session = new Session(options, dryRun, watched);
    stream.session = session;
    if (!dryRun) stream.trace = new Trace(session.state.layout.runs, stream.runId);
    begin(session.subject.file.path, session.asOf, session.jobs);
    if (options.lock) await lockFirst(session, options, stream);
    await runUntilSteady(session, options, stream);
  } catch (thrown) {
    if (stream.events.length === 0) begin(options.spec ?? 'pipeline.yaml', new Date().toISOString(), 0);
    stream.report(diagnosticsOf(thrown));
  } finally {
    await session?.close();
  }
  if (stream.trace?.problem)
    stream.report([
      warning('write-failed', `the trace of this run is incomplete: ${systemReason(stream.trace.problem)}`),
    ]);
  const code = exitCodeOf(reportOf(stream.events).diagnostics);
  stream.emit({
    type: 'run-finished',
    status: code === 0 ? 'success' : code === 130 ? 'interrupted' : 'failed',
    exit_code: code === 130 && options.signal?.reason === 'SIGTERM' ? 143 : code,
    duration_ms: Math.round(performance.now() - start),
  });
  stream.trace?.close();
  return reportOf(stream.events);
}
