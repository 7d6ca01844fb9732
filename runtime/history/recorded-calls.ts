import type { EventOf, ProgramCall, RunEvent } from '../events/events.js';
import type { WorkDirectoryLayout } from '../project/work-directory.js';
import { Catalog } from './catalog.js';
import { queryRuns } from './query.js';
import { readTrace } from './read-trace.js';

const EARLIER_RUNS_AT_MOST = 1000;

const callsOf = (events: readonly RunEvent[], task: string): (RunEvent & ProgramCall)[] =>
  events.filter((event) => event.type === 'program-call').filter((call) => call.task === task);

const endOf = (events: readonly RunEvent[], task: string): EventOf<'task-finished'> | undefined =>
  events.filter((event) => event.type === 'task-finished').findLast((end) => end.task === task);

/** The model calls behind a task's result, if their replies were kept. A cached task made them in an earlier run. */
export function recordedCalls(
  layout: WorkDirectoryLayout,
  events: readonly RunEvent[],
  task: string,
): ProgramCall[] | undefined {
  const { status, digest, run_id } = endOf(events, task) ?? {};
  const replayable = (calls: ProgramCall[]): ProgramCall[] | undefined =>
    calls.every(({ response }) => response) ? calls : undefined;
  if (status !== 'cached') return replayable(callsOf(events, task));
  const query = { task, search: digest, cursor: run_id, limit: EARLIER_RUNS_AT_MOST };
  for (const run of queryRuns(new Catalog(layout), query).runs) {
    const earlier =
      run.task_counts.ran > 0 && run.damage === undefined ? readTrace(layout.runs, run.run_id).events : [];
    const end = endOf(earlier, task);
    if (end?.status === 'ran' && end.digest === digest) return replayable(callsOf(earlier, task));
  }
  return undefined;
}
