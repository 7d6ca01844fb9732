import { warning } from '../diagnostics/diagnostic.js';
import { locateExisting, type Outcome, outcomeOf, type ProjectOptions, reporting } from '../project/options.js';
import { workDirectoryLayout } from '../project/work-directory.js';
import { Catalog } from './catalog.js';
import { queryRuns, type RunPage, type RunQuery, timeOption } from './query.js';
import { resolveRun } from './resolve-run.js';
import { deleteRuns } from './retention.js';
import { sumTotals } from './totals.js';
import { runIds, timeOfId } from './trace.js';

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

export function listRuns(options: RunsOptions): Promise<RunsReport> {
  return reporting<RunsReport>({ runs: [], next: null, totals: sumTotals([]) }, async () => {
    const page = queryRuns(new Catalog(workDirectoryLayout(locateExisting(options).stateDir)), options);
    return { ...page, ...outcomeOf(page.diagnostics) };
  });
}

export function removeRuns(options: DeleteRunsOptions): Promise<DeleteRunsReport> {
  return reporting<DeleteRunsReport>({ deleted: [] }, async () => {
    const project = locateExisting(options);
    const layout = workDirectoryLayout(project.stateDir);
    const before = options.before === undefined ? '' : timeOption('--delete-before', options.before);
    const named = new Set((options.runs ?? []).map((run) => resolveRun(project, run)));
    const wanted = runIds(layout.runs).filter((id) => named.has(id) || timeOfId(id) < before);
    const deleted = new Set(deleteRuns(layout, wanted));
    // The search index must not keep the text of deleted traces.
    new Catalog(layout).refresh();
    const kept = wanted.filter((id) => !deleted.has(id));
    return {
      deleted: [...deleted],
      ...outcomeOf(kept.map((id) => warning('unknown-run', `${id} is still running, so its trace is kept`))),
    };
  });
}
