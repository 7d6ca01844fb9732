import { counted } from '../../runtime/diagnostics/wording.js';
import type { AskReport, LockReport } from '../../runtime/index.js';
import { inert, printable, printableLines, type Style } from './style.js';
import { renderTable } from './table.js';

export function renderNewPlan(
  { task, model, attempts, candidates, agreeing, plan, rows, sample }: LockReport['plans'][number],
  style: Style,
): string {
  const facts = [
    `${model.name} (${model.provider})`,
    counted(attempts, 'attempt'),
    ...(candidates > 1 ? [`${agreeing} of ${candidates} candidates agree`] : []),
  ];
  const lines = plan
    .trimEnd()
    .split('\n')
    .map((line) => `    ${printable(line)}\n`);
  const result = rows === null ? '' : `  It gives ${counted(rows, 'row')}:\n${renderTable(sample, style, '    ')}`;
  return `${style.bold(inert(task))}: planned by ${inert(facts.join(', '))}\n${lines.join('')}${result}\n`;
}

export function renderAnswer({ exit_code, text, rows, sample }: AskReport, style: Style): string {
  if (exit_code !== 0) return '';
  if (text !== undefined) return printableLines(text);
  const more = (rows ?? 0) - sample.rows.length;
  return (
    renderTable(sample, style) + (more > 0 ? style.dim(`${counted(more, 'more row')}; --output writes all\n`) : '')
  );
}
