import type { RunsOptions, RunsReport } from '../history/runs.js';

/** Lists and searches past runs, with their totals. */
export async function runs(options: RunsOptions = {}): Promise<RunsReport> {
  return (await import('../history/runs.js')).listRuns(options);
}
