import type { ExportOptions, ExportReport } from '../review/export.js';

/** Writes a run's audit bundle. */
export async function exportRun(options: ExportOptions): Promise<ExportReport> {
  return (await import('../review/export.js')).writeBundle(options);
}
