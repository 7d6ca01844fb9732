// No label holds a run's id or a task's name, so the number of series does not grow with use.
import type { Meter } from '@opentelemetry/api';
import type { RunStory } from '../story.js';
import { operationOf, providerName } from './spans.js';

const MODELS_AT_MOST = 20;
const SECONDS = { explicitBucketBoundaries: [0.01, 0.04, 0.16, 0.64, 2.56, 10.24, 40.96, 163.84, 655.36, 2621.44] };
const TOKENS = { explicitBucketBoundaries: [1, 4, 16, 64, 256, 1024, 4096, 16384, 65536, 262144, 1048576] };

/** The models that have a label of their own. Their number is bounded, as programs behind the proxy may name any. */
const labelled = new Set<string>();

export function recordMetrics(meter: Meter, story: RunStory): void {
  const labels = { 'forge.command': story.command, 'forge.status': story.status };
  meter.createCounter('forge.runs', { unit: '{run}' }).add(1, labels);
  meter.createHistogram('forge.run.duration', { unit: 's', advice: SECONDS }).record(story.duration_ms / 1000, labels);
  meter.createCounter('forge.rows', { unit: '{row}' }).add(story.rows);

  const tasks = meter.createHistogram('forge.task.duration', { unit: 's', advice: SECONDS });
  const verdicts = meter.createCounter('forge.assertions', { unit: '{assertion}' });
  for (const { kind, status, duration_ms, assertions } of story.tasks) {
    tasks.record(duration_ms / 1000, { 'forge.task.kind': kind ?? 'ask', 'forge.status': status });
    for (const each of assertions) verdicts.add(1, { 'forge.assertion.kind': each.kind, 'forge.status': each.status });
  }

  const latency = meter.createHistogram('gen_ai.client.operation.duration', { unit: 's', advice: SECONDS });
  const tokens = meter.createHistogram('gen_ai.client.token.usage', { unit: '{token}', advice: TOKENS });
  const cost = meter.createCounter('forge.cost', { unit: 'USD' });
  for (const call of story.model_calls) {
    if (labelled.size < MODELS_AT_MOST && call.error === undefined) labelled.add(call.model);
    const model = {
      'gen_ai.operation.name': operationOf(call),
      'gen_ai.provider.name': providerName(call.provider),
      'gen_ai.request.model': labelled.has(call.model) ? call.model : '_OTHER',
    };
    latency.record(call.latency_ms / 1000, call.error === undefined ? model : { ...model, 'error.type': '_OTHER' });
    tokens.record(call.input_tokens, { ...model, 'gen_ai.token.type': 'input' });
    tokens.record(call.output_tokens, { ...model, 'gen_ai.token.type': 'output' });
    cost.add(call.cost ?? 0, model);
  }
}
