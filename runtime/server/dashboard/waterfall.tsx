import type { VNode } from 'preact';
import { elapsed } from '../../diagnostics/wording.js';
import type { RunReply } from '../replies.js';
import { linkTo } from './data.js';

const ROWS_AT_MOST = 200;

export function Waterfall({ run, selected, now }: { run: RunReply; selected?: string; now: number }): VNode {
  const start = Date.parse(run.started_at);
  const totalMs = Math.max(1, run.status === 'running' ? now - start : run.duration_ms);
  const started = run.tasks.filter(({ started_at, status }) => started_at && status !== 'skipped');
  const longest = new Set(started.toSorted((a, b) => b.duration_ms - a.duration_ms).slice(0, ROWS_AT_MOST));
  const rows = started
    .filter((task) => longest.has(task))
    .sort((a, b) => Date.parse(a.started_at ?? '') - Date.parse(b.started_at ?? ''));
  const setupMs = Math.max(0, Date.parse(rows[0]?.started_at ?? '') - start);
  const bar = (from: number, ms: number, status: string, title: string): VNode => (
    <span
      key={`${from} ${title}`}
      class={`is-${status}`}
      title={title}
      style={{ left: `${(Math.max(0, from - start) / totalMs) * 100}%`, width: `${(ms / totalMs) * 100}%` }}
    />
  );
  return (
    <div class="waterfall">
      {run.command !== 'proxy' && rows[0] && (
        <div class="muted">
          <span class="label">checking the spec</span>
          <span class="track">{bar(start, setupMs, 'waiting', 'compiling, and reading the sources')}</span>
          <span class="number">{elapsed(setupMs)}</span>
        </div>
      )}
      {rows.map(({ name, kind, status, started_at = '', duration_ms, attempts }) => {
        const from = Date.parse(started_at);
        const ms = status === 'running' ? Math.max(0, now - from) : duration_ms;
        const calls = kind === 'agent' ? run.model_calls.filter(({ task }) => task === name) : [];
        const parts = [
          ...calls.map((call) =>
            bar(Date.parse(call.time) - call.latency_ms, call.latency_ms, call.error ? 'failed' : 'ran', call.model),
          ),
          ...(attempts.length > 1 ? attempts : []).map((each) => {
            const [began, isOpen] = [Date.parse(each.started_at), each.status === 'unfinished'];
            return bar(
              began,
              isOpen ? Math.max(0, from + ms - began) : each.duration_ms,
              isOpen ? status : each.status,
              `attempt ${each.number}`,
            );
          }),
        ];
        return (
          <a key={name} href={linkTo(run.run_id, { task: name })} aria-current={name === selected}>
            <span class="label">{name}</span>
            <span class="track">{parts.length > 0 ? parts : bar(from, ms, status, status)}</span>
            <span class="number muted">{elapsed(ms)}</span>
          </a>
        );
      })}
      <div class="axis">
        <span>0</span>
        <span>
          {started.length > rows.length ? `the ${rows.length} longest of ${started.length}` : elapsed(totalMs / 2)}
        </span>
        <span>{elapsed(totalMs)}</span>
      </div>
    </div>
  );
}
