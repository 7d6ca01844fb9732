import { warning } from '../diagnostics/diagnostic.js';
import { Catalog } from '../history/catalog.js';
import { queryRuns, type RunPage, type RunQuery, resolveRun, timeOption } from '../history/query.js';
import { readTrace, type WholeTrace } from '../history/read-trace.js';
import { deleteRuns } from '../history/retention.js';
import { sumTotals } from '../history/totals.js';
import { runIds, timeOfId } from '../history/trace.js';
import { locateExisting, type Outcome, outcomeOf, type ProjectOptions, reporting } from '../project/options.js';
import { type WorkDirectoryLayout, workDirectoryLayout } from '../project/work-directory.js';

export interface RunsOptions extends ProjectOptions, RunQuery {}

export interface RunsReport extends Outcome, RunPage {}

export interface DeleteRunsOptions extends ProjectOptions {
  /** Ids, their starts, or `last`. */
  readonly runs?: readonly string[];
  /** Every run that started before this time, or longer ago than this age. */
  readonly before?: string;
}

export interface DeleteRunsReport extends Outcome {
  readonly deleted: readonly string[];
}

const ledgerOf = (options: ProjectOptions): WorkDirectoryLayout =>
  workDirectoryLayout(locateExisting(options).stateDir);

export function traceOf(options: ProjectOptions, run: string): WholeTrace {
  const { runs } = ledgerOf(options);
  return readTrace(runs, resolveRun(runIds(runs), run));
}

export function listRuns(options: RunsOptions): Promise<RunsReport> {
  return reporting<RunsReport>({ runs: [], next: null, totals: sumTotals([]) }, async () => {
    const page = queryRuns(new Catalog(ledgerOf(options)), options);
    return { ...page, ...outcomeOf(page.diagnostics) };
  });
}

export function removeRuns(options: DeleteRunsOptions): Promise<DeleteRunsReport> {
  return reporting<DeleteRunsReport>({ deleted: [] }, async () => {
    const layout = ledgerOf(options);
    const ids = runIds(layout.runs);
    const before = options.before === undefined ? '' : timeOption('--delete-before', options.before);
    const named = new Set((options.runs ?? []).map((run) => resolveRun(ids, run)));
    const wanted = ids.filter((id) => named.has(id) || timeOfId(id) < before);
    const deleted = new Set(deleteRuns(layout, wanted));
    // Their words must leave the index too.
    new Catalog(layout).refresh();
    const kept = wanted.filter((id) => !deleted.has(id));
    return {
      deleted: [...deleted],
      ...outcomeOf(kept.map((id) => warning('unknown-run', `${id} is still running, so its trace is kept`))),
    };
  });
}
