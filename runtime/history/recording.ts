// A recorded command: its events are numbered, masked, appended to a trace and handed to the caller.

import { basename } from 'node:path';
import { type Diagnostic, diagnosticsOf, exitCodeOf, systemReason, warning } from '../diagnostics/diagnostic.js';
import { recoverIfIdle, recoverPublish } from '../engine/outputs/recovery.js';
import type { Emit, EventBody, RunCommand, RunEvent } from '../events/events.js';
import type { CommandContext } from '../project/command-context.js';
import type { PipelineOptions } from '../project/options.js';
import { digestOf } from '../util/digest.js';
import { ownedName } from '../util/owner.js';
import { DUCKDB, VERSION } from '../util/version.js';
import type { Recorder } from './gateways.js';
import { afterRun } from './post-run.js';
import { type RunReport, reportOf } from './report.js';
import { newRunId, pipelineId, Trace } from './trace.js';

export interface RecordedOptions extends PipelineOptions {
  readonly onEvent?: (event: RunEvent) => void;
}

export class Recording implements Recorder {
  readonly #runId = newRunId();
  readonly #events: RunEvent[] = [];
  /** The diagnostics so far. A source's error would otherwise be repeated by each task that reads it. */
  readonly #reported = new Set<string>();
  readonly #start = performance.now();
  #context: CommandContext | undefined;
  #trace: Trace | undefined;

  constructor(
    private readonly command: RunCommand,
    private readonly options: RecordedOptions & { readonly dryRun?: boolean },
  ) {}

  readonly emit: Emit = (body: EventBody) => {
    if (body.type === 'run-restarted') this.#reported.clear();
    if (body.type === 'diagnostic') {
      const key = digestOf({ ...body.diagnostic, task: undefined });
      if (this.#reported.has(key)) return;
      this.#reported.add(key);
    }
    const masked = this.#context?.secrets.maskAll(body) ?? body;
    const event: RunEvent = {
      run_id: this.#runId,
      seq: this.#events.length,
      time: new Date().toISOString(),
      ...masked,
    };
    if (event.type !== 'command-output') {
      this.#events.push(event);
      // Commands other than `apply` get a trace only once they call a model.
      if (event.type.endsWith('-call') && !this.#trace) this.#openTrace();
      else this.#trace?.append(event);
    }
    this.options.onEvent?.(event);
  };

  readonly problem = (): unknown => this.#trace?.problem;

  report(diagnostics: readonly Diagnostic[]): void {
    for (const diagnostic of diagnostics) this.emit({ type: 'diagnostic', diagnostic });
  }

  /** Never rejects: what goes wrong is in the report. */
  async run(open: () => CommandContext, work: (context: CommandContext) => Promise<void>): Promise<RunReport> {
    try {
      this.#context = open();
      if (this.command === 'apply' && !this.options.dryRun) this.#openTrace();
      this.#begin();
      const { layout } = this.#context.workDirectory;
      if (this.options.dryRun) await recoverIfIdle(layout);
      else {
        await this.#context.lockProject((pid) => this.emit({ type: 'run-waiting', pid }));
        this.report(await recoverPublish(layout, 'undo'));
      }
      await work(this.#context);
    } catch (thrown) {
      if (this.#events.length === 0) this.#begin();
      this.report(diagnosticsOf(thrown));
    } finally {
      await this.#context?.close();
    }
    if (this.#trace?.problem)
      this.report([
        warning('write-failed', `the trace of this run is incomplete: ${systemReason(this.#trace.problem)}`),
      ]);
    const code = exitCodeOf(
      reportOf(this.#events.filter(({ type }) => type === 'diagnostic' || type === 'run-restarted')).diagnostics,
    );
    this.emit({
      type: 'run-finished',
      pipeline: this.#context?.pipelineName,
      status: code === 0 ? 'success' : code === 130 ? 'interrupted' : 'failed',
      exit_code: code === 130 && this.options.signal?.reason === 'SIGTERM' ? 143 : code,
      duration_ms: Math.round(performance.now() - this.#start),
    });
    this.#trace?.close();
    const report = reportOf(this.#events);
    if (!this.#context || !this.#trace) return report;
    const warnings = await afterRun(this.#context.project, this.#runId, () => this.#events);
    return { ...report, diagnostics: [...report.diagnostics, ...warnings] };
  }

  #openTrace(): void {
    this.#trace = this.#context && new Trace(this.#context.workDirectory.layout.runs, this.#runId);
    for (const event of this.#events) this.#trace?.append(event);
  }

  #begin(): void {
    const { spec = 'pipeline.yaml', dryRun = false, noSandbox } = this.options;
    const context = this.#context;
    this.emit({
      type: 'run-started',
      format: 1,
      forge: VERSION,
      duckdb: DUCKDB,
      owner: ownedName(),
      command: this.command,
      spec: basename(context?.files.file.path ?? spec),
      pipeline_id: context && pipelineId(context.project),
      as_of: context?.configuration.asOf ?? new Date().toISOString(),
      jobs: context?.configuration.machine.jobs ?? 0,
      dry_run: dryRun,
      no_sandbox: noSandbox || undefined,
    });
  }
}
