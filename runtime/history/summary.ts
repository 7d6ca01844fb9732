// What lists and totals need of a run, folded from its events one at a time.

import { parse } from 'node:path';
import type { CallEvent, EventOf, RunCommand, RunEvent, RunStatus, TaskStatus } from '../events/events.js';
import { Tally, type Totals, type Usage } from './totals.js';
import { timeOfId } from './trace.js';

export interface RunSummary extends Omit<Usage, 'runs' | 'failed'> {
  readonly run_id: string;
  readonly pipeline: string;
  readonly command: RunCommand;
  /** A run that was killed is `interrupted`, with no exit code. */
  readonly status: RunStatus | 'running';
  readonly exit_code: number | null;
  readonly started_at: string;
  readonly task_counts: Readonly<Record<TaskStatus | 'planned', number>>;
  /** The first error. */
  readonly error?: string;
  /** For the calls that came through the proxy under one id. */
  readonly session?: string;
  /** What is wrong with its trace. */
  readonly damage?: string;
}

export const isCall = (event: RunEvent): event is CallEvent =>
  event.type === 'model-call' || event.type === 'program-call';

export class Summariser {
  readonly #tally = new Tally();
  readonly #tasks = new Tally();
  readonly #models = new Set<string>();
  /** Whether the last call of each agent of a session failed. */
  readonly #agentsFailing = new Map<string, boolean>();
  #counts = { planned: 0, ran: 0, cached: 0, failed: 0, skipped: 0 };
  #started: EventOf<'run-started'> | undefined;
  #finished: EventOf<'run-finished'> | undefined;
  #pipeline: string | undefined;
  #error: string | undefined;
  #lastEventAt: string | undefined;

  constructor(private readonly runId: string) {}

  add(event: RunEvent): void {
    this.#lastEventAt = event.time;
    if (event.type === 'run-started') this.#started = event;
    else if (event.type === 'run-finished') this.#finished = event;
    else if (event.type === 'run-restarted') this.#error = undefined;
    else if (event.type === 'diagnostic' && event.diagnostic.severity === 'error')
      this.#error ??= event.diagnostic.message.slice(0, 300);
    else if (event.type === 'plan-ready') {
      this.#pipeline = event.pipeline;
      this.#counts = { planned: event.tasks.length, ran: 0, cached: 0, failed: 0, skipped: 0 };
    } else if (event.type === 'task-finished') {
      const { task, status, duration_ms } = event;
      const rows = status === 'cached' ? 0 : (event.rows ?? 0);
      this.#counts[status]++;
      this.#tally.addToDay(timeOfId(this.runId), { rows });
      if (status !== 'skipped')
        this.#tasks.addToTask('', task, { runs: 1, failed: Number(status === 'failed'), duration_ms, rows });
    } else if (isCall(event)) this.#addCall(event);
  }

  #addCall(call: CallEvent): void {
    const { task, provider, model, input_tokens, output_tokens, cost, latency_ms, error, time } = call;
    const isAgent = this.#started?.command === 'proxy';
    if (isAgent) this.#agentsFailing.set(task, error !== undefined);
    const usage = {
      calls: 1,
      input_tokens,
      output_tokens,
      cost: cost ?? 0,
      unpriced_calls: Number(cost == null && input_tokens + output_tokens > 0),
    };
    const key = `${provider}\0${model}`;
    this.#tally.addToDay(time, usage);
    // A command's calls lie within its task's own time.
    this.#tasks.addToTask('', task, { ...usage, duration_ms: isAgent || call.type === 'model-call' ? latency_ms : 0 });
    this.#tally.addToModel(provider, model, {
      ...usage,
      runs: Number(!this.#models.has(key)),
      failed: Number(error !== undefined),
      duration_ms: latency_ms,
    });
    this.#models.add(key);
  }

  result(isRunning: boolean, damage: string | undefined): { summary: RunSummary; totals: Totals } {
    const { runs: _runs, failed: _failed, ...usage } = this.#tally.whole;
    const started_at = timeOfId(this.runId);
    const { spec = '', command = 'apply', session } = this.#started ?? {};
    const summary: RunSummary = {
      run_id: this.runId,
      pipeline: this.#pipeline ?? this.#finished?.pipeline ?? (session === undefined ? parse(spec).name : spec),
      command,
      status: this.#finished?.status ?? (isRunning ? 'running' : 'interrupted'),
      exit_code: this.#finished?.exit_code ?? null,
      started_at,
      ...usage,
      duration_ms:
        this.#finished?.duration_ms ?? Math.max(0, Date.parse(this.#lastEventAt ?? '') - Date.parse(started_at) || 0),
      task_counts: { ...this.#counts },
      error: this.#error,
      session,
      damage,
    };
    const tally = new Tally();
    tally.add(this.#tally.totals);
    tally.addToDay(started_at, {
      runs: 1,
      failed: Number(summary.status === 'failed'),
      duration_ms: summary.duration_ms,
    });
    // A run names its pipeline only once it has a plan, which may be after its calls.
    for (const each of this.#tasks.totals.by_task) tally.addToTask(summary.pipeline, each.task, each);
    for (const [agent, isFailing] of this.#agentsFailing)
      tally.addToTask(summary.pipeline, agent, { runs: 1, failed: Number(isFailing) });
    return { summary, totals: tally.totals };
  }
}
