import { counted, listed } from '../../runtime/diagnostics/wording.js';
import type { DiffReport } from '../../runtime/index.js';
import { dataSummary, samplesOf, titleOf, totalsOf, verdictOf } from './diff.js';
import { codeBlock, markdown, markdownTable } from './escape.js';

/** GitHub refuses a comment of more than 65,536 characters. */
const LENGTH_AT_MOST = 60_000;

function renderChange(change: DiffReport['changes'][number]): string {
  const { details, effects, affects, breaking } = change;
  const body = details.flatMap(({ part, lines }) => [
    `  ${part}:`,
    ...lines.map(({ sign, text }) => `${sign}   ${text}`),
  ]);
  const notes = [...effects, ...(affects.length > 0 ? [`affects ${listed(affects, 30)}`] : [])].map(
    (note) => `- ${markdown(note)}\n`,
  );
  return `### ${breaking ? '🔴' : '🟢'} ${markdown(titleOf(change))} (${verdictOf(change)})\n\n${notes.join('')}${notes.length > 0 ? '\n' : ''}${codeBlock(body, 'diff')}`;
}

export function renderDiffMarkdown(report: DiffReport): string {
  const { alerts, changes, data, from, to } = report;
  const blocks = [
    '## forge diff\n',
    alerts.length > 0
      ? `> [!WARNING]\n${alerts
          .slice(0, 50)
          .map(({ message }) => `> - ${markdown(message)}\n`)
          .join('')}`
      : '',
    `${changes.length > 0 ? totalsOf(report) : `No changes from ${markdown(from)} to ${markdown(to)}.`}\n`,
    ...changes.map(renderChange),
    ...(data ?? []).map((change) => {
      const tables = samplesOf(change).map(
        ([label, { columns, rows }]) => `\n**${label}**\n\n${markdownTable(columns, rows)}`,
      );
      return `### Rows of ${markdown(change.task)}\n\n${markdown(dataSummary(change))}\n${tables.join('')}`;
    }),
    data?.length === 0 ? 'No rows differ.\n' : '',
  ].filter(Boolean);
  let length = 0;
  const kept = blocks.filter((block) => {
    length += block.length + 1;
    return length <= LENGTH_AT_MOST;
  });
  const rest = blocks.length - kept.length;
  return [
    ...kept,
    ...(rest > 0 ? [`${counted(rest, 'more section')} did not fit; \`forge diff\` prints all.\n`] : []),
  ].join('\n');
}
