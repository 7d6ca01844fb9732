import type { DeleteRunsOptions, DeleteRunsReport } from '../history/runs.js';

/** Deletes the traces of runs that have ended. */
export async function deleteRuns(options: DeleteRunsOptions): Promise<DeleteRunsReport> {
  return (await import('../history/runs.js')).removeRuns(options);
}
