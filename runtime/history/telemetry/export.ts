// Sends a finished run to an OpenTelemetry collector. It registers nothing globally, so a host program's own SDK is left alone.

import { defaultTextMapGetter, ROOT_CONTEXT, SpanKind } from '@opentelemetry/api';
import { type ExportResult, ExportResultCode, W3CTraceContextPropagator } from '@opentelemetry/core';
import { OTLPMetricExporter as JsonMetrics } from '@opentelemetry/exporter-metrics-otlp-http';
import { OTLPMetricExporter as ProtobufMetrics } from '@opentelemetry/exporter-metrics-otlp-proto';
import { OTLPTraceExporter as JsonTraces } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufTraces } from '@opentelemetry/exporter-trace-otlp-proto';
import {
  defaultResource,
  detectResources,
  envDetector,
  type Resource,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider, type ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { type Diagnostic, warning } from '../../diagnostics/diagnostic.js';
import { elapsed } from '../../diagnostics/wording.js';
import { environment } from '../../util/environment.js';
import { VERSION } from '../../util/version.js';
import type { RunStory } from '../story.js';
import { recordMetrics } from './metrics.js';
import { otlpSetting, type Signal, type SpanPart } from './settings.js';
import { recordSpans, SpanIds } from './spans.js';

const DEFAULT_WAIT_MS = 2000;
const BATCH_SPANS = 1024;

interface ExportRequest {
  readonly story: RunStory;
  readonly part: SpanPart;
  readonly resource: Resource;
  readonly protocol: 'http/json' | 'http/protobuf';
  readonly options: { readonly timeoutMillis: number; readonly keepAlive: false };
  readonly deadline: AbortSignal;
}

function exported(start: (done: (result: ExportResult) => void) => void, deadline: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    deadline.throwIfAborted();
    deadline.addEventListener('abort', () => reject(deadline.reason));
    start(({ code, error }) => (code === ExportResultCode.SUCCESS ? resolve() : reject(error)));
  });
}

async function sendSpans({ story, part, resource, protocol, options, deadline }: ExportRequest): Promise<void> {
  const spans: ReadableSpan[] = [];
  const keep = (span: ReadableSpan): void => {
    if (part === 'all' || (span.kind === SpanKind.CLIENT) === (part === 'only calls')) spans.push(span);
  };
  const nothing = async (): Promise<void> => {};
  const collector = { onStart: nothing, onEnd: keep, forceFlush: nothing, shutdown: nothing };
  const idGenerator = new SpanIds(story.run_id);
  const tracer = new BasicTracerProvider({ resource, idGenerator, spanProcessors: [collector] }).getTracer(
    'forge',
    VERSION,
  );
  const carrier = { traceparent: environment().TRACEPARENT, tracestate: environment().TRACESTATE };
  const parent = new W3CTraceContextPropagator().extract(ROOT_CONTEXT, carrier, defaultTextMapGetter);
  recordSpans(tracer, idGenerator, parent, story);
  const exporter = new (protocol === 'http/json' ? JsonTraces : ProtobufTraces)(options);
  for (let from = 0; from < spans.length; from += BATCH_SPANS)
    await exported((done) => exporter.export(spans.slice(from, from + BATCH_SPANS), done), deadline);
}

class OnDemandReader extends MetricReader {
  protected override async onShutdown(): Promise<void> {}
  protected override async onForceFlush(): Promise<void> {}
}

async function sendMetrics({ story, resource, protocol, options, deadline }: ExportRequest): Promise<void> {
  const exporter = new (protocol === 'http/json' ? JsonMetrics : ProtobufMetrics)(options);
  const reader = new OnDemandReader({
    aggregationTemporalitySelector: (type) => exporter.selectAggregationTemporality(type),
  });
  recordMetrics(new MeterProvider({ resource, readers: [reader] }).getMeter('forge', VERSION), story);
  const { resourceMetrics } = await reader.collect();
  await exported((done) => exporter.export(resourceMetrics, done), deadline);
}

const SENDERS: Record<Signal, (request: ExportRequest) => Promise<void>> = { TRACES: sendSpans, METRICS: sendMetrics };

/** Returns why the signal was not delivered, if it was not. */
async function send(signal: Signal, story: RunStory, part: SpanPart): Promise<string | undefined> {
  const protocol = otlpSetting(signal, 'PROTOCOL') ?? 'http/protobuf';
  if (protocol !== 'http/protobuf' && protocol !== 'http/json')
    return `forge speaks http/protobuf and http/json, not ${protocol}`;
  // The exporter would silently fall back to its default address.
  if (!/^https?:\/\/./.test(otlpSetting(signal, 'ENDPOINT') ?? 'http://default'))
    return 'its address must start with http:// or https://';
  const asked = Math.floor(Number(otlpSetting(signal, 'TIMEOUT')));
  const timeoutMillis = asked > 0 && asked < 2 ** 31 ? asked : DEFAULT_WAIT_MS;
  const resource = defaultResource()
    .merge(resourceFromAttributes({ 'service.name': 'forge', 'service.version': VERSION }))
    .merge(detectResources({ detectors: [envDetector] }));
  const deadline = AbortSignal.timeout(timeoutMillis);
  try {
    const options = { timeoutMillis, keepAlive: false } as const;
    await SENDERS[signal]({ story, part, resource, protocol, options, deadline });
    return undefined;
  } catch (thrown) {
    const { code, message } = (thrown ?? {}) as { code?: string | number; message?: string };
    if (deadline.aborted) return `it did not answer within ${elapsed(timeoutMillis)}`;
    return typeof code === 'number' ? `it answered HTTP ${code}` : (code ?? message ?? 'it refused');
  }
}

export async function exportTelemetry(
  signals: readonly Signal[],
  story: RunStory,
  part: SpanPart,
): Promise<Diagnostic[]> {
  const problem = (await Promise.all(signals.map((signal) => send(signal, story, part)))).find(Boolean);
  if (problem === undefined) return [];
  const message = `the OpenTelemetry collector did not get this run: ${problem}`;
  return [warning('delivery-failed', message, 'check the OTEL_EXPORTER_OTLP variables')];
}
