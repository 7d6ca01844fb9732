// Lists, searches and totals of runs.

import { type Diagnostic, fail } from '../diagnostics/diagnostic.js';
import { quoted, suggest } from '../diagnostics/wording.js';
import { sameName } from '../plan/names.js';
import { DURATION_PATTERN, parseDuration } from '../util/duration.js';
import { parseInstant } from '../util/instant.js';
import type { Catalog } from './catalog.js';
import { damageWarning, TraceReader } from './read-trace.js';
import { bestMatch, type Match, termsOf } from './search.js';
import type { Segment } from './segment.js';
import type { RunSummary } from './summary.js';
import { sumTotals, type Totals } from './totals.js';
import { idAt } from './trace.js';

export const CHOICES = {
  status: ['success', 'failed', 'interrupted', 'running'],
  command: ['apply', 'lock', 'ask', 'tune', 'proxy'],
};
const DEFAULT_LIMIT = 20;
const WARNINGS_AT_MOST = 20;

export interface RunFilter {
  readonly status?: string;
  readonly command?: string;
  readonly pipeline?: string;
  readonly session?: string;
  /** Runs that reached this task, or called this model. */
  readonly task?: string;
  readonly model?: string;
  /** An ISO date or time, or an age such as `7d`. */
  readonly since?: string;
  readonly until?: string;
  /** Words that must all be somewhere in the trace. */
  readonly search?: string;
}

export interface RunQuery extends RunFilter {
  /** Default: 20. */
  readonly limit?: number;
  /** The `next` of the page before. */
  readonly cursor?: string;
}

export interface RunPage {
  /** Newest first. */
  readonly runs: readonly (RunSummary & { readonly match?: Match })[];
  readonly next: string | null;
  /** Of all the runs that match, on this page or not. */
  readonly totals: Totals;
  readonly diagnostics: readonly Diagnostic[];
}

export function timeOption(name: string, text: string): string {
  const age =
    new RegExp(DURATION_PATTERN).test(text) && new Date(Math.max(0, Date.now() - parseDuration(text))).toJSON();
  return (
    (age || parseInstant(text)) ??
    fail(
      'usage',
      `${name} ${quoted(text)} is not a time`,
      'write 2024-01-31, 2024-01-31T09:30:00Z, or an age such as 7d',
    )
  );
}

/** Gives the positions of a segment's runs that match. */
function matcher(filter: RunFilter): (segment: Segment) => number[] {
  const { pipeline, session, task, model } = filter;
  for (const name of ['status', 'command'] as const) {
    const value = filter[name];
    if (value !== undefined && !CHOICES[name].includes(value))
      fail('usage', `there is no ${name} ${quoted(value)}`, suggest(value, CHOICES[name], 'choices'));
  }
  const since = filter.since === undefined ? '' : idAt(new Date(timeOption('since', filter.since)));
  const until = filter.until === undefined ? '~' : idAt(new Date(timeOption('until', filter.until)));
  const terms = termsOf(filter.search ?? '');
  if (filter.search?.trim() && terms.length === 0) return () => [];
  const fits = (run: RunSummary): boolean =>
    run.status === (filter.status ?? run.status) &&
    run.command === (filter.command ?? run.command) &&
    run.pipeline === (pipeline ?? run.pipeline) &&
    run.session === (session ?? run.session);
  const uses = ({ by_task, by_model }: Totals): boolean =>
    (task === undefined || by_task.some((each) => sameName(each.task, task))) &&
    (model === undefined || by_model.some((each) => each.model === model));
  const isNarrowed = [filter.status, filter.command, pipeline, session].some((value) => value !== undefined);
  return (segment) => {
    const { ids, sum } = segment.head;
    if (!uses(sum)) return [];
    const [first = ids.keys(), ...others] = terms.map((term) => segment.having(term));
    return [...first].filter(
      (at) =>
        others.every((each) => each.has(at)) &&
        (ids[at] as string) >= since &&
        (ids[at] as string) < until &&
        (!isNarrowed || fits(segment.entry(at).summary)) &&
        ((task ?? model) === undefined || uses(segment.totals(at))),
    );
  };
}

export function queryRuns(catalog: Catalog, query: RunQuery): RunPage {
  const { limit = DEFAULT_LIMIT, cursor = '~' } = query;
  if (!Number.isInteger(limit) || limit < 0)
    fail('usage', `the limit ${limit} is not a number of runs`, 'give a whole number');
  const matching = matcher(query);
  const scan = (): { runs: RunSummary[]; totals: Totals } => {
    const runs: RunSummary[] = [];
    const parts: Totals[] = [];
    // Newest first, so that older segments can be skipped once the page is full.
    for (const segment of catalog.segments.toSorted((a, b) => (a.name < b.name ? 1 : -1))) {
      const found = matching(segment);
      if (found.length === segment.head.ids.length) parts.push(segment.head.sum);
      else for (const at of found) parts.push(segment.totals(at));
      if (segment.name < (runs[limit]?.run_id ?? '')) continue;
      const newest = found.filter((at) => (segment.head.ids[at] as string) < cursor).slice(-limit - 1);
      runs.push(...newest.map((at) => segment.entry(at).summary));
      runs.sort((a, b) => (a.run_id < b.run_id ? 1 : -1)).splice(limit + 1);
    }
    return { runs, totals: sumTotals(parts) };
  };
  catalog.refresh();
  const first = scan();
  const { runs, totals } = catalog.recheck(first.runs.map(({ run_id }) => run_id)) ? scan() : first;
  const page = runs.slice(0, limit);
  const terms = termsOf(query.search ?? '');
  const damaged = catalog.segments.flatMap(({ head }) => head.damaged).slice(-WARNINGS_AT_MOST);
  return {
    runs: page.map((run) =>
      terms.length > 0
        ? { ...run, match: bestMatch(new TraceReader(catalog.layout.runs, run.run_id).more(), terms) }
        : run,
    ),
    next: runs.length > limit ? (page.at(-1)?.run_id ?? null) : null,
    totals,
    diagnostics: damaged.map(({ run_id, damage = '' }) => damageWarning(run_id, damage)),
  };
}
