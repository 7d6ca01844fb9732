// The routes under /api/v1.
import type { HttpBindings } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { Hono } from 'hono';
import description from '../../schemas/openapi.json' with { type: 'json' };
import { fail } from '../diagnostics/diagnostic.js';
import { quoted, suggest } from '../diagnostics/wording.js';
import type { RunEvent } from '../events/events.js';
import { Catalog } from '../history/catalog.js';
import { queryRuns, type RunQuery } from '../history/query.js';
import { damageWarning, TraceReader } from '../history/read-trace.js';
import { resolveRun, traceOf } from '../history/resolve-run.js';
import { abridged, storyOf } from '../history/story.js';
import type { Project } from '../project/options.js';
import { workDirectoryLayout } from '../project/work-directory.js';
import { VERSION } from '../util/version.js';
import { EventStream } from './event-stream.js';
import type { EventsReply, HealthReply, MetricsReply, RunReply, RunsReply } from './replies.js';

const PAGE = { standard: 50, most: 1000 };
const FILTERS = ['q', 'search', 'status', 'command', 'pipeline', 'session', 'task', 'model', 'since', 'until'];

export type App = Hono<{ Bindings: HttpBindings }>;

function wholeNumber(name: string, text: string): number {
  return /^\d{1,15}$/.test(text) ? Number(text) : fail('usage', `${name} ${quoted(text)} is not a whole number`);
}

function limitOf(text: string | undefined, standard = PAGE.standard): number {
  const limit = text === undefined ? standard : wholeNumber('limit', text);
  return limit >= 1 ? Math.min(limit, PAGE.most) : fail('usage', 'limit must be 1 or more');
}

/** A misspelt filter would otherwise match everything. */
function queryOf(parameters: Record<string, string>): RunQuery {
  const known = [...FILTERS, 'limit', 'cursor'];
  const unknown = Object.keys(parameters).find((name) => !known.includes(name));
  if (unknown !== undefined)
    fail('usage', `there is no parameter ${quoted(unknown)}`, suggest(unknown, known, 'parameters'));
  const { q, limit, ...filters } = Object.fromEntries(Object.entries(parameters).filter(([, value]) => value !== ''));
  return { search: q, ...filters, limit: limitOf(limit) };
}

export function apiRoutes(project: Project): App {
  const catalog = new Catalog(workDirectoryLayout(project.stateDir));
  const { runs } = catalog.layout;
  const running = (): string[] =>
    queryRuns(catalog, { status: 'running', limit: 10_000 }).runs.map(({ run_id }) => run_id);
  const stream = new EventStream(runs, running);
  const api: App = new Hono();
  api.get('/health', (c) => c.json({ status: 'ok', version: VERSION } satisfies HealthReply));
  api.get('/openapi.json', (c) => c.json(description as object));
  api.get('/runs', (c) => c.json(queryRuns(catalog, queryOf(c.req.query())) satisfies RunsReply as object));
  api.get('/search', (c) => {
    const query = queryOf(c.req.query());
    if (!query.search?.trim()) fail('usage', 'there is nothing to search for', 'add ?q=words');
    return c.json(queryRuns(catalog, query) satisfies RunsReply as object);
  });
  api.get('/metrics', (c) =>
    c.json(queryRuns(catalog, { ...queryOf(c.req.query()), limit: 0 }).totals satisfies MetricsReply),
  );
  api.get('/runs/:id', (c) =>
    c.json(abridged(storyOf(traceOf(project, c.req.param('id')))) satisfies RunReply as object),
  );
  api.get('/runs/:id/events', (c) => {
    const reader = new TraceReader(runs, resolveRun(project, c.req.param('id')));
    const from = wholeNumber('cursor', c.req.query('cursor') ?? '0');
    const limit = limitOf(c.req.query('limit'), PAGE.most);
    const events: RunEvent[] = [];
    for (const event of reader.more()) if (event.seq >= from && events.push(event) > limit) break;
    const next = events.splice(limit)[0]?.seq.toString() ?? null;
    const diagnostics = reader.damage === undefined ? [] : [damageWarning(reader.runId, reader.damage)];
    return c.json({ events, next, diagnostics } satisfies EventsReply as object);
  });
  api.get('/stream', (c) => {
    stream.add(c.env.outgoing, c.req.query('run'));
    return RESPONSE_ALREADY_SENT;
  });
  return api;
}
