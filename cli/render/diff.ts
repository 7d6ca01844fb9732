import { counted, listed } from '../../runtime/diagnostics/wording.js';
import type { DiffReport } from '../../runtime/index.js';
import { inert, type Style } from './style.js';
import { renderTable } from './table.js';

type Change = DiffReport['changes'][number];
type DataChange = NonNullable<DiffReport['data']>[number];

export function changeSign(change: Change['change'], style: Style): string {
  return { added: style.green('+'), removed: style.red('-'), changed: style.yellow('~') }[change];
}

export function titleOf({ kind, task }: Change): string {
  return kind === 'policy' ? task : `${kind === 'param' ? 'parameter' : kind} ${task}`;
}

export function verdictOf({ change, breaking, details }: Change): string {
  if (breaking) return `${change}, breaking`;
  if (change !== 'changed') return change;
  return details.some(({ part, lines }) => part === 'columns' && lines.some(({ sign }) => sign === '+'))
    ? 'changed, additive'
    : 'changed, not breaking';
}

export function totalsOf({ changes, rebuilds }: DiffReport): string {
  const breaking = changes.filter((change) => change.breaking).length;
  return `${counted(changes.length, 'change')}, ${breaking || 'none'} breaking. ${rebuilds.length > 0 ? counted(rebuilds.length, 'task') : 'No task'} to rebuild.`;
}

export function dataSummary(change: DataChange): string {
  const { added, removed, changed, key, rows_before, rows_after, changed_columns } = change;
  const counts = Object.entries({ added, removed, changed }).flatMap(([what, count]) =>
    count > 0 ? `${counted(count, 'row')} ${what}` : [],
  );
  const columns =
    changed > 0 ? `; changes in ${listed(changed_columns.map(({ name, rows }) => `${name} (${rows})`))}` : '';
  return `${counts.join(', ')} (${rows_before} → ${rows_after}${key.length > 0 ? `, matched on ${key.join(', ')}` : ''})${columns}`;
}

export function samplesOf({ samples }: DataChange): [label: string, rows: DataChange['samples']['added']][] {
  return Object.entries(samples).filter(([, { rows }]) => rows.length > 0);
}

function renderChange(change: Change, style: Style): string {
  const { details, effects, affects, breaking } = change;
  const paint = { '+': style.green, '-': style.red, ' ': style.dim };
  return [
    `${changeSign(change.change, style)} ${style.bold(inert(titleOf(change)))} ${(breaking ? style.red : style.dim)(`(${verdictOf(change)})`)}`,
    ...details.flatMap(({ part, lines }) => [
      `    ${part}:`,
      ...lines.map(({ sign, text }) => paint[sign](`    ${sign} ${inert(text)}`)),
    ]),
    ...effects.map((effect) => `    ${style.yellow('→')} ${inert(effect)}`),
    ...(affects.length > 0 ? [`    ${style.yellow('→')} affects ${inert(listed(affects, 30))}`] : []),
  ].join('\n');
}

function renderData(change: DataChange, style: Style): string {
  const tables = samplesOf(change).map(([label, rows]) => `    ${label}:\n${renderTable(rows, style, '    ')}`);
  return `${style.bold(inert(change.task))}: ${inert(dataSummary(change))}\n${tables.join('')}`.trimEnd();
}

export function renderDiff(report: DiffReport, style: Style): string {
  const { alerts, changes, data, from, to } = report;
  const blocks = [
    alerts.map(({ message }) => `${style.red('!')} ${style.bold(inert(message))}`).join('\n'),
    ...changes.map((change) => renderChange(change, style)),
    changes.length > 0 ? totalsOf(report) : `No changes from ${inert(from)} to ${inert(to)}.`,
    ...(data ?? []).map((change) => renderData(change, style)),
    data?.length === 0 ? 'No rows differ.' : '',
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}
