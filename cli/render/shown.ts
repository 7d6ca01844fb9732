import { counted } from '../../runtime/diagnostics/wording.js';
import type { ShowReport } from '../../runtime/index.js';
import { renderLineage } from './lineage.js';
import { inert, printableLines, type Style } from './style.js';
import { renderTable } from './table.js';

const FILES_AT_MOST = 10;

export function renderShown(
  { name, description, columns, rows, sample, sql, files, decisions, lineage, command, text, prompt }: ShowReport,
  style: Style,
): string {
  if (prompt)
    return prompt.map(({ role, content }) => `${style.bold(`[${role}]`)}\n${printableLines(content)}\n`).join('\n');
  if (lineage) return renderLineage(name, lineage, style);
  if (text !== undefined) return printableLines(text);
  const section = (title: string, lines: readonly string[]): string =>
    `\n${style.bold(title)}\n${lines.map((line) => `  ${inert(line.replaceAll('\t', '  '))}\n`).join('')}`;
  const more = (rows ?? 0) - sample.rows.length;
  return [
    `${style.bold(inert(name))}: ${counted(rows ?? 0, 'row')}, ${counted(columns.length, 'column')}\n`,
    description ? `${style.dim(inert(description.trim().replace(/\s+/g, ' ')))}\n` : '',
    renderTable(
      sample,
      style,
      '',
      columns.map(({ type }) => type),
    ),
    more > 0 ? style.dim(`${counted(more, 'more row')}; --limit shows more\n`) : '',
    command ? section('Command', [JSON.stringify(command)]) : '',
    sql ? section('SQL', sql.split('\n')) : '',
    decisions?.length ? section('How it is read', decisions) : '',
    files
      ? section(
          'Files',
          files.length > FILES_AT_MOST
            ? [...files.slice(0, FILES_AT_MOST), `and ${files.length - FILES_AT_MOST} more`]
            : files,
        )
      : '',
  ].join('');
}
