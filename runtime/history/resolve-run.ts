// Finds the run that a user means. Several pipelines may share a state folder, so `last` depends on the pipeline.
import { basename } from 'node:path';
import { fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import type { EventOf } from '../events/events.js';
import type { Project } from '../project/options.js';
import { kindOfPath } from '../project/paths.js';
import { workDirectoryLayout } from '../project/work-directory.js';
import { Catalog } from './catalog.js';
import { queryRuns, type RunQuery } from './query.js';
import { readTrace, TraceReader, type WholeTrace } from './read-trace.js';
import type { RunSummary } from './summary.js';
import { pipelineId, runIds } from './trace.js';

const runsFolder = ({ stateDir }: Project): string => workDirectoryLayout(stateDir).runs;

/** Gives `undefined` for a trace that is still empty. */
function startOf(project: Project, runId: string): EventOf<'run-started'> | 'damaged' | undefined {
  const reader = new TraceReader(runsFolder(project), runId);
  const [first] = reader.more();
  if (first?.type === 'run-started') return first;
  return reader.damage === undefined ? undefined : 'damaged';
}

function wasStartedFor(project: Project, { pipeline_id, spec, command }: EventOf<'run-started'>): boolean {
  if (pipeline_id !== undefined) return pipeline_id === pipelineId(project);
  // Older traces have only the spec's file name, and those of the proxy not even that.
  return command === 'proxy' || spec === basename(project.spec.path);
}

/** Whether the run is one of this pipeline, and not of another that shares its state folder. */
export function isRunOf(project: Project, runId: string): boolean {
  const started = startOf(project, runId);
  return typeof started === 'object' && wasStartedFor(project, started);
}

/** The pipeline's newest `count` runs that match the query. */
export function recentRuns(project: Project, query: RunQuery, count: number): RunSummary[] {
  const catalog = new Catalog(workDirectoryLayout(project.stateDir));
  const found: RunSummary[] = [];
  let cursor: string | null | undefined = query.cursor;
  while (cursor !== null && found.length < count) {
    const { runs, next } = queryRuns(catalog, { ...query, cursor, limit: count });
    found.push(...runs.filter(({ run_id }) => isRunOf(project, run_id)));
    cursor = next;
  }
  return found.slice(0, count);
}

/** The pipeline's newest apply, else its newest run of any command. In a folder with no pipeline, every run counts. */
function lastRun(project: Project, ids: readonly string[]): string {
  const hasPipeline = kindOfPath(project.spec.path) === 'file';
  let newest: string | undefined;
  for (const id of ids.toReversed()) {
    const started = startOf(project, id);
    // A damaged trace may be the one that is meant. Showing its damage is safer than using an older run.
    if (started === 'damaged') return id;
    if (!started || (hasPipeline && !wasStartedFor(project, started))) continue;
    if ((started.command ?? 'apply') === 'apply' && !started.dry_run) return id;
    newest ??= id;
  }
  const help = '`forge apply` records one, and `forge runs` lists those of other pipelines';
  return newest ?? fail('unknown-run', `no run of ${project.spec.shown} is recorded`, help);
}

/** `wanted` is an id, the start of one, its last six characters, or `last`. */
export function resolveRun(project: Project, wanted: string): string {
  const ids = runIds(runsFolder(project));
  if (ids.length === 0) fail('unknown-run', 'no run is recorded here', '`forge apply` records one');
  if (wanted === 'last') return lastRun(project, ids);
  const found = ids.filter((id) => wanted && (id.startsWith(wanted) || id.slice(-6) === wanted));
  if (found.length > 1) {
    const help = `give more of the id, such as ${found.at(-1)}`;
    fail('unknown-run', `${found.length} runs start with ${quoted(wanted)}`, help);
  }
  const help = '`forge runs` lists them, and `last` is the newest apply';
  return found[0] ?? fail('unknown-run', `there is no run ${quoted(wanted)}`, help);
}

export const traceOf = (project: Project, wanted = 'last'): WholeTrace =>
  readTrace(runsFolder(project), resolveRun(project, wanted));
