// The calls of one proxy session, recorded as a run.

import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { EventBody, RunEvent } from '../events/events.js';
import type { Project } from '../project/options.js';
import { workDirectoryLayout } from '../project/work-directory.js';
import { ownedName } from '../util/owner.js';
import { required } from '../util/required.js';
import { VERSION } from '../util/version.js';
import { afterRun } from './post-run.js';
import { readTrace } from './read-trace.js';
import { storyOf } from './story.js';
import { wantedSignals } from './telemetry/settings.js';
import { newRunId, pipelineId, Trace } from './trace.js';

const SPANS_EVERY_MS = 2000;

export class SessionRun {
  readonly runId = newRunId();
  readonly #trace: Trace;
  readonly #start = performance.now();
  readonly #hasSpans = wantedSignals().includes('TRACES');
  #lastAt = this.#start;
  #seq = 0;
  /** A session may last for hours, so the spans of its calls do not wait for its end. */
  #unsent: RunEvent[] = [];
  #started: RunEvent | undefined;
  #timer: NodeJS.Timeout | undefined;
  #sending: Promise<void> = Promise.resolve();

  constructor(
    private readonly project: Project,
    session: string,
    readonly name: string,
    private readonly warn: (diagnostic: Diagnostic) => void,
  ) {
    this.#trace = new Trace(workDirectoryLayout(project.stateDir).runs, this.runId);
    const as_of = new Date().toISOString();
    this.emit({
      type: 'run-started',
      format: 1,
      forge: VERSION,
      owner: ownedName(),
      command: 'proxy',
      session,
      spec: name,
      pipeline_id: pipelineId(project),
      as_of,
      jobs: 0,
      dry_run: false,
    });
  }

  get problem(): unknown {
    return this.#trace.problem;
  }

  emit(body: EventBody): void {
    const event: RunEvent = { run_id: this.runId, seq: this.#seq++, time: new Date().toISOString(), ...body };
    this.#started ??= event;
    this.#lastAt = performance.now();
    this.#trace.append(event);
    // There may be more sessions than a process may have open files.
    this.#trace.close();
    if (!this.#hasSpans || event.type !== 'program-call') return;
    this.#unsent.push({ ...event, messages: [], reply: '', tools: [], tool_calls: [] });
    this.#timer ??= setTimeout(() => this.#sendSpans(), SPANS_EVERY_MS);
  }

  async end(): Promise<void> {
    this.emit({
      type: 'run-finished',
      status: 'success',
      exit_code: 0,
      duration_ms: Math.round(this.#lastAt - this.#start),
    });
    this.#sendSpans();
    const events = (): readonly RunEvent[] =>
      readTrace(workDirectoryLayout(this.project.stateDir).runs, this.runId).events;
    const [warnings] = await Promise.all([afterRun(this.project, this.runId, events, 'no calls'), this.#sending]);
    for (const warning of warnings) this.warn(warning);
  }

  #sendSpans(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#unsent.length === 0) return;
    const events = [required(this.#started, 'the first event'), ...this.#unsent.splice(0)];
    const story = storyOf({ runId: this.runId, events, isRunning: true });
    const sent = import('./telemetry/export.js').then(({ exportTelemetry }) =>
      exportTelemetry(['TRACES'], story, 'only calls'),
    );
    this.#sending = Promise.all([sent, this.#sending]).then(
      ([warnings]) => warnings.forEach(this.warn),
      () => {},
    );
  }
}
