// A run as OpenTelemetry spans. They carry names, counts and times, and never a prompt or a row.

import { type Attributes, type Context, SpanKind, SpanStatusCode, type Tracer, trace } from '@opentelemetry/api';
import type { CallEvent } from '../../events/events.js';
import { sha256 } from '../../util/digest.js';
import { type RunStory, timeBefore } from '../story.js';

const PROVIDER_NAMES: Readonly<Record<string, string>> = { bedrock: 'aws.bedrock' };

export const providerName = (provider: string): string => PROVIDER_NAMES[provider] ?? provider;

export const operationOf = (call: CallEvent): string =>
  call.type === 'program-call' && call.endpoint.endsWith('/generate') ? 'text_completion' : 'chat';

interface Period {
  readonly started_at: string;
  readonly duration_ms: number;
}

function callAttributes(call: CallEvent): Attributes {
  const own =
    call.type === 'model-call'
      ? { 'gen_ai.request.temperature': call.temperature, 'gen_ai.request.seed': call.seed }
      : {
          'gen_ai.agent.name': call.labels.agent,
          'gen_ai.conversation.id': call.labels.session,
          'http.response.status_code': call.status,
        };
  const reason = call.type === 'model-call' ? (call.cut_off ?? (call.error ? undefined : 'stop')) : call.stop_reason;
  return {
    'gen_ai.operation.name': operationOf(call),
    'gen_ai.provider.name': providerName(call.provider),
    // The same, under the name that the conventions had before version 1.37.
    'gen_ai.system': providerName(call.provider),
    'gen_ai.request.model': call.model,
    'gen_ai.usage.input_tokens': call.input_tokens,
    'gen_ai.usage.output_tokens': call.output_tokens,
    'gen_ai.response.finish_reasons': reason === undefined ? undefined : [reason],
    'forge.cost': call.cost ?? undefined,
    'forge.seq': call.seq,
    ...own,
  };
}

/** A span's id comes from the run and what the span is of, so that a child can be sent before its parent. */
export class SpanIds {
  next = '';

  constructor(private readonly runId: string) {}

  readonly generateTraceId = (): string => sha256(this.runId).slice(0, 32);
  readonly generateSpanId = (): string => sha256(`${this.runId} ${this.next}`).slice(0, 16);
}

export function recordSpans(tracer: Tracer, ids: SpanIds, outer: Context, story: RunStory): void {
  let count = 0;
  const span = (
    parent: Context,
    name: string,
    period: Period,
    attributes: Attributes,
    error?: string,
    kind?: SpanKind,
  ): Context => {
    const startTime = new Date(period.started_at);
    ids.next = `${trace.getSpanContext(parent)?.spanId} ${name} ${story.command === 'proxy' ? attributes['forge.seq'] : count++}`;
    const created = tracer.startSpan(name, { startTime, attributes, kind }, parent);
    if (error !== undefined) created.setStatus({ code: SpanStatusCode.ERROR }).setAttribute('error.type', error);
    created.end(new Date(startTime.getTime() + period.duration_ms));
    return trace.setSpan(parent, created);
  };
  const codeOf = (diagnostics: RunStory['diagnostics']): string =>
    diagnostics.find(({ severity }) => severity === 'error')?.code ?? '_OTHER';

  const { run_id, pipeline, command, status, exit_code, cost, tasks } = story;
  const run = span(
    outer,
    `run ${pipeline}`,
    story,
    {
      'forge.run.id': run_id,
      'forge.pipeline': pipeline,
      'forge.command': command,
      'forge.status': status,
      'forge.exit_code': exit_code ?? undefined,
      'forge.cost': cost,
      'session.id': story.session,
    },
    status === 'success'
      ? undefined
      : codeOf([...story.diagnostics, ...tasks.flatMap(({ diagnostics }) => diagnostics)]),
  );
  const parents = new Map<string | number, Context>();
  for (const taskStory of tasks) {
    const { name, kind, status, rows, duration_ms, attempts, assertions, diagnostics } = taskStory;
    const failed = assertions.filter((each) => each.status === 'failed').length;
    const task = span(
      run,
      `task ${name}`,
      { started_at: taskStory.started_at ?? story.started_at, duration_ms },
      {
        'forge.task': name,
        'forge.task.kind': kind,
        'forge.status': status,
        'forge.rows': rows ?? undefined,
        'forge.assertions': assertions.length,
        'forge.assertions.failed': failed,
      },
      status === 'failed' ? codeOf(diagnostics) : undefined,
    );
    parents.set(name, task);
    for (const attempt of attempts) {
      const { number, phase, command } = attempt;
      const attributes = {
        'forge.task': name,
        'forge.attempt': number,
        'forge.phase': phase,
        'process.exit.code': command?.exit_code,
      };
      const error = attempt.status === 'failed' ? codeOf([...attempt.diagnostics, ...diagnostics]) : undefined;
      const created = span(task, `attempt ${number}`, attempt, attributes, error);
      for (const seq of attempt.calls) parents.set(seq, created);
    }
  }
  for (const call of story.model_calls) {
    const period = { started_at: timeBefore(call.time, call.latency_ms), duration_ms: call.latency_ms };
    const parent = parents.get(call.seq) ?? parents.get(call.task) ?? run;
    const error = call.error && (call.type === 'program-call' && call.status >= 400 ? String(call.status) : '_OTHER');
    span(parent, `${operationOf(call)} ${call.model}`, period, callAttributes(call), error, SpanKind.CLIENT);
  }
}
