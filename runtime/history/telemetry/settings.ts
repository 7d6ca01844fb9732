import { environment } from '../../util/environment.js';

export type Signal = 'TRACES' | 'METRICS';

/** A session of the proxy sends the spans of its calls as it goes, and the rest at its end. */
export type SpanPart = 'all' | 'only calls' | 'no calls';

export const otlpSetting = (signal: Signal, name: string): string | undefined =>
  environment()[`OTEL_EXPORTER_OTLP_${signal}_${name}`]?.trim() ||
  environment()[`OTEL_EXPORTER_OTLP_${name}`]?.trim() ||
  undefined;

/** Unlike a service, a command sends nothing unless it is told where, or to use the default address. */
export function wantedSignals(): Signal[] {
  if (environment().OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true') return [];
  return (['TRACES', 'METRICS'] as const).filter((signal) => {
    const exporters = environment()[`OTEL_${signal}_EXPORTER`]?.trim();
    return exporters ? /\botlp\b/.test(exporters) : otlpSetting(signal, 'ENDPOINT') !== undefined;
  });
}
