import { counted, dollars, elapsed } from '../../runtime/diagnostics/wording.js';
import type { RunsReport } from '../../runtime/index.js';
import { inert, markOf, type Style } from './style.js';
import { renderTable } from './table.js';
import { clip, pad, widest } from './width.js';

type Run = RunsReport['runs'][number];
type Spent = Pick<Run, 'calls' | 'input_tokens' | 'output_tokens' | 'cost' | 'unpriced_calls'>;

function costOf({ calls, cost, unpriced_calls }: Spent): string {
  if (unpriced_calls === 0) return dollars(cost);
  return unpriced_calls === calls ? dollars(null) : `${dollars(cost)} + ${unpriced_calls} unpriced`;
}

export function spending(spent: Spent): string[] {
  const { calls, input_tokens, output_tokens } = spent;
  return calls === 0
    ? []
    : [counted(calls, 'model call'), counted(input_tokens + output_tokens, 'token'), costOf(spent)];
}

export const statusMark = (status: string, style: Style): string =>
  ['running', 'waiting', 'unfinished'].includes(status)
    ? style.cyan('…')
    : markOf(status === 'interrupted' || status === 'warned' ? 'warning' : status, style);

function lines(runs: readonly Run[], style: Style): string[] {
  const names = runs.map(({ command, pipeline, session }) => clip(inert(`${command} ${session ?? pipeline}`), 32));
  const nameWidth = widest(names);
  const statusWidth = widest(runs.map(({ status }) => status));
  return runs.flatMap((run, index) => {
    const { planned: _, ...counts } = run.task_counts;
    const tasks = Object.entries(counts).flatMap(([status, count]) => (count > 0 ? `${count} ${status}` : []));
    const facts = [
      ...tasks,
      ...(run.rows > 0 ? [counted(run.rows, 'row')] : []),
      ...spending(run),
      ...(run.damage ? ['damaged trace'] : []),
    ];
    const cells = [
      run.run_id,
      pad(names[index] ?? '', nameWidth),
      pad(run.status, statusWidth),
      pad(elapsed(run.duration_ms), 7, 'start'),
      facts.join(', '),
    ];
    const note = run.match ? `${run.match.task ?? run.match.type}: ${run.match.excerpt}` : run.error;
    return [
      `${statusMark(run.status, style)} ${cells.join('  ')}`.trimEnd(),
      ...(note ? [style.dim(clip(`    ${inert(note)}`, style.width))] : []),
    ];
  });
}

function breakdown({ by_task, by_model }: RunsReport['totals'], style: Style): string {
  const tokens = ({ input_tokens, output_tokens }: Spent): number => input_tokens + output_tokens;
  const table = (columns: string[], rows: (string | number)[][]): string =>
    rows.length > 0 ? renderTable({ columns, rows: rows.map((row) => row.map(String)) }, style) : '';
  const tasks = by_task
    .toSorted((a, b) => b.duration_ms - a.duration_ms)
    .map((each) => [
      each.pipeline,
      each.task,
      each.runs,
      each.failed,
      elapsed(each.duration_ms),
      each.rows,
      tokens(each),
      costOf(each),
    ]);
  const models = by_model
    .toSorted((a, b) => b.cost - a.cost)
    .map((each) => [
      each.model,
      each.provider,
      each.calls,
      each.failed,
      elapsed(each.duration_ms),
      each.input_tokens,
      each.output_tokens,
      costOf(each),
    ]);
  return (
    table(['pipeline', 'task', 'runs', 'failed', 'time', 'rows', 'tokens', 'cost'], tasks) +
    table(['model', 'provider', 'calls', 'failed', 'time', 'tokens in', 'tokens out', 'cost'], models)
  );
}

export function renderRuns(
  { runs, next, totals }: RunsReport,
  view: { byPart: boolean; isFiltered: boolean },
  style: Style,
): string {
  if (totals.runs === 0)
    return view.isFiltered ? 'No run matches.\n' : 'No run is recorded here yet. `forge apply` records one.\n';
  const facts = [
    `${totals.failed} failed`,
    elapsed(totals.duration_ms),
    counted(totals.rows, 'row'),
    ...spending(totals),
  ];
  const more = next === null ? [] : [style.dim('Older runs are left out; --limit lists more')];
  const list = view.byPart ? breakdown(totals, style) : `${[...lines(runs, style), ...more].join('\n')}\n`;
  return `${list}\n${style.bold(counted(totals.runs, 'run'))}: ${facts.join(', ')}\n`;
}
