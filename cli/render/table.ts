import type { Rows } from '../../runtime/index.js';
import { inert, type Style } from './style.js';
import { clip, pad, widest } from './width.js';

const CELL_WIDTH_AT_MOST = 40;

/** `types` go under the names. Columns that do not fit the terminal are left off, and counted. */
export function renderTable({ columns, rows }: Rows, style: Style, indent = '', types?: readonly string[]): string {
  const cell = (text: string): string => clip(inert(text), CELL_WIDTH_AT_MOST);
  const laidOut = columns.map((name, index) => {
    const values = rows.map((row) => row[index] ?? null);
    const heading = [name, ...(types ? [types[index] ?? ''] : [])].map(cell);
    const width = widest([...heading, ...values.map((value) => cell(value ?? 'null'))]);
    const side =
      values.length > 0 && values.every((value) => value === null || /^-?[\d.]+(e[+-]\d+)?$/.test(value))
        ? 'start'
        : 'end';
    const body = values.map((value) =>
      value === null ? style.dim(pad('null', width, side)) : pad(cell(value), width, side),
    );
    return {
      width,
      heading: heading.map((text, line) => (line === 0 ? style.bold : style.dim)(pad(text, width, side))),
      body,
    };
  });
  let used = indent.length + 1;
  const shown = laidOut.filter(({ width }, index) => {
    used += width + 3;
    return index === 0 || used <= style.width;
  });
  const bar = style.dim('│');
  const line = (cells: readonly (string | undefined)[]): string => `${indent}${bar} ${cells.join(` ${bar} `)} ${bar}\n`;
  const rule = (left: string, middle: string, right: string): string =>
    `${indent}${style.dim(left + shown.map(({ width }) => '─'.repeat(width + 2)).join(middle) + right)}\n`;
  const hidden = laidOut.length - shown.length;
  return [
    rule('┌', '┬', '┐'),
    ...(shown[0]?.heading ?? []).map((_, index) => line(shown.map(({ heading }) => heading[index]))),
    rows.length > 0 ? rule('├', '┼', '┤') : '',
    ...rows.map((_, index) => line(shown.map(({ body }) => body[index]))),
    rule('└', '┴', '┘'),
    hidden > 0 ? `${indent}${style.dim(`${hidden} more: ${columns.slice(shown.length).map(cell).join(', ')}`)}\n` : '',
  ].join('');
}
