import type { VNode } from 'preact';
import { counted, dollars, elapsed } from '../../diagnostics/wording.js';
import type { RunsReply } from '../replies.js';
import { Durations, Spending } from './charts.js';
import { linkTo, useApi, useNow } from './data.js';
import { ago, Badge, Card, compact, Figures, Problems, Table } from './parts.js';

const STATUSES = ['', 'success', 'failed', 'running', 'interrupted'];
const BREAKDOWN_ROWS = 8;

function Row({ run, now }: { run: RunsReply['runs'][number]; now: number }): VNode {
  const { run_id, status, pipeline, session, command, started_at, match, error } = run;
  const { planned, ...counts } = run.task_counts;
  const tally = Object.entries(counts).filter(([, count]) => count > 0);
  return (
    <a class="run" href={linkTo(run_id, { task: match?.task })}>
      <Badge status={status} />
      <span class="what">
        <b>{session ?? pipeline}</b> <span class="tag">{command}</span> <code class="muted">{run_id.slice(-6)}</code>
        <span class="note muted">{match?.excerpt ?? error}</span>
      </span>
      <span class="strip" title={tally.map(([name, count]) => `${count} ${name}`).join(', ')}>
        {tally.map(([name, count]) => (
          <span key={name} class={`is-${name}`} style={{ width: `${(count / planned) * 100}%` }} />
        ))}
      </span>
      <span class="number">
        {run.rows > 0 ? `${compact(run.rows)} rows` : run.calls > 0 ? counted(run.calls, 'call') : ''}
      </span>
      <span class="number">{run.calls > run.unpriced_calls ? dollars(run.cost) : ''}</span>
      <span class="number">
        {elapsed(status === 'running' ? Math.max(0, now - Date.parse(started_at)) : run.duration_ms)}
      </span>
      <time class="number muted" dateTime={started_at} title={started_at}>
        {ago(started_at, now)}
      </time>
    </a>
  );
}

function Breakdown({ totals: { by_task, by_model } }: Pick<RunsReply, 'totals'>): VNode {
  const tasks = by_task.toSorted((a, b) => b.duration_ms - a.duration_ms).slice(0, BREAKDOWN_ROWS);
  const models = by_model.toSorted((a, b) => b.cost - a.cost).slice(0, BREAKDOWN_ROWS);
  return (
    <div class="pair">
      <Card title="Tasks that take longest">
        <Table
          columns={['Task', 'Runs', 'Failed', 'Rows', 'Time']}
          rows={tasks.map(({ task, runs, failed, rows, duration_ms }) => [
            <a key={task} href={linkTo(undefined, { task })}>
              {task}
            </a>,
            runs,
            failed,
            compact(rows),
            elapsed(duration_ms),
          ])}
        />
      </Card>
      <Card title="Models" aside={models.length === 0 && 'none was called'}>
        <Table
          columns={['Model', 'Calls', 'Tokens', 'Cost']}
          rows={models.map((each) => [
            <a key={each.model} href={linkTo(undefined, { model: each.model })}>
              {each.model}
            </a>,
            compact(each.calls),
            compact(each.input_tokens + each.output_tokens),
            dollars(each.unpriced_calls === each.calls ? null : each.cost),
          ])}
        />
      </Card>
    </div>
  );
}

export function RunList({ query, version }: { query: URLSearchParams; version: number }): VNode {
  const { data, problem } = useApi<RunsReply>(`runs?limit=30&${query}`, version);
  const now = useNow(data?.runs.some(({ status }) => status === 'running') ?? false);
  if (!data) return <p class="empty">{problem ?? 'Loading…'}</p>;
  const { runs, totals, next, diagnostics } = data;
  const { cursor, ...filters } = Object.fromEntries(query);
  const { status = '', q: _, ...others } = filters;
  if (totals.runs === 0 && query.size === 0)
    return (
      <p class="empty">
        No run is recorded yet. Start one with <code>forge apply</code>, and it shows here as it goes.
      </p>
    );
  const chips = (
    <nav class="chips" aria-label="Filters">
      {Object.entries(others).map(([name, value]) => (
        <a
          key={name}
          aria-current="true"
          href={linkTo(undefined, { ...filters, [name]: undefined })}
        >{`${name}: ${value} ✕`}</a>
      ))}
      {STATUSES.map((each) => (
        <a key={each} aria-current={each === status} href={linkTo(undefined, { ...filters, status: each })}>
          {each || 'all'}
        </a>
      ))}
    </nav>
  );
  return (
    <>
      {problem && <p class="problem is-warned">{problem}</p>}
      <Problems diagnostics={diagnostics} />
      <Figures
        figures={[
          ['Runs', compact(totals.runs), `${compact(totals.failed)} failed`],
          ['Time', elapsed(totals.duration_ms), `${elapsed(totals.duration_ms / (totals.runs || 1))} a run`],
          ['Rows', compact(totals.rows), 'computed, not cached'],
          [
            'Model cost',
            dollars(totals.cost),
            totals.unpriced_calls > 0
              ? `${counted(totals.unpriced_calls, 'call')} unpriced`
              : `${compact(totals.input_tokens + totals.output_tokens)} tokens`,
          ],
        ]}
      />
      <div class="pair">
        <Durations runs={runs} />
        <Spending totals={totals} />
      </div>
      <Card title="Runs" aside={chips}>
        {runs.map((run) => (
          <Row key={run.run_id} run={run} now={now} />
        ))}
        {runs.length === 0 && <p class="empty">No run matches.</p>}
        <nav class="chips" aria-label="Pages">
          {cursor && <a href={linkTo(undefined, filters)}>← newest</a>}
          {next && <a href={linkTo(undefined, { ...filters, cursor: next })}>older →</a>}
        </nav>
      </Card>
      <Breakdown totals={totals} />
    </>
  );
}
