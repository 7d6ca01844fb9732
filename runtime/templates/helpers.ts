// The helpers of report templates. None depends on the machine's locale or time zone.
import Handlebars from 'handlebars';
import type { Flavour } from '../plan/plan.js';
import { parseInstant } from '../util/instant.js';

type Options = Handlebars.HelperOptions;

/** A table as a template sees it: its rows, which also know the columns, in case there is no row. */
export type TableRows = Record<string, unknown>[] & { columns?: readonly string[] };

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;

/** Numbers arrive as their digits, so that a long one is not rounded on the way. */
function formatNumber(helper: string, value: unknown, decimals: unknown, style: 'decimal' | 'percent'): string {
  if (value === null) return '';
  const digits = String(value);
  if (!NUMBER.test(digits)) throw new Error(`${helper} needs a number, and got ${JSON.stringify(value)}`);
  const written = /\.(\d+)$/.exec(digits)?.[1]?.length ?? 0;
  const places = Number(decimals ?? (style === 'percent' ? 0 : Math.min(written, 20)));
  return new Intl.NumberFormat('en-US', { style, minimumFractionDigits: places, maximumFractionDigits: places }).format(
    digits as `${number}`,
  );
}

function formatDate(value: unknown, format: unknown): string {
  if (value === null) return '';
  const instant = parseInstant(String(value).replace(/(\.\d{3})\d+/, '$1'));
  if (!instant) throw new Error(`date needs a date or a timestamp, and got ${JSON.stringify(value)}`);
  const [Y = '', m = '', d = '', H = '', M = '', S = ''] = instant.split(/\D/);
  const [B = '', A = ''] = [MONTHS[Number(m) - 1], DAYS[new Date(instant).getUTCDay()]];
  const parts: Readonly<Record<string, string>> = {
    Y,
    m,
    d,
    H,
    M,
    S,
    B,
    A,
    b: B.slice(0, 3),
    a: A.slice(0, 3),
    y: Y.slice(2),
    '-d': String(Number(d)),
    '%': '%',
  };
  return String(format ?? '%Y-%m-%d').replace(/%(-?.)/g, (code, name: string) => {
    if (parts[name] === undefined) throw new Error(`date has no format code ${code}`);
    return parts[name];
  });
}

function cellText(value: unknown): string {
  return value === null ? '' : typeof value === 'object' ? JSON.stringify(value) : String(value);
}

function formatTable(rows: unknown, chosen: readonly unknown[], flavour: Flavour): string {
  if (!Array.isArray(rows)) throw new Error('table needs the name of a table');
  const all = (rows as TableRows).columns ?? Object.keys(rows[0] ?? {});
  const columns = chosen.length > 0 ? chosen.map(String) : all;
  const unknown = columns.find((name) => !all.includes(name));
  if (unknown !== undefined) throw new Error(`table: there is no column ${JSON.stringify(unknown)}`);
  const cells = rows.map((row) => columns.map((name) => cellText(row[name])));
  const isNumeric = columns.map(
    (_, at) => cells.length > 0 && cells.every((row) => row[at] === '' || NUMBER.test(row[at] ?? '')),
  );
  if (flavour === 'html') {
    const line = (tag: string, row: readonly string[]): string =>
      `<tr>${row.map((cell, at) => `<${tag}${isNumeric[at] ? ' align="right"' : ''}>${Handlebars.escapeExpression(cell)}</${tag}>`).join('')}</tr>`;
    return [
      '<table>',
      `<thead>${line('th', columns)}</thead>`,
      '<tbody>',
      ...cells.map((row) => line('td', row)),
      '</tbody>',
      '</table>',
    ].join('\n');
  }
  const safe = (cell: string): string =>
    (flavour === 'markdown' ? cell.replace(/[\\|<`*[]/g, '\\$&') : cell).replace(/[\r\n]+/g, ' ');
  const [heading = [], ...body] = [columns, ...cells].map((row) => row.map(safe));
  if (flavour === 'markdown')
    return [heading, isNumeric.map((right) => (right ? '---:' : '---')), ...body]
      .map((row) => `| ${row.join(' | ')} |`)
      .join('\n');
  const widths = heading.map((name, at) =>
    body.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), name.length),
  );
  const aligned = (row: readonly string[]): string =>
    row
      .map((cell, at) => cell[isNumeric[at] ? 'padStart' : 'padEnd'](widths[at] ?? 0))
      .join('  ')
      .trimEnd();
  return [heading, widths.map((width) => '-'.repeat(width)), ...body].map(aligned).join('\n');
}

/** Handlebars puts its options after the arguments that were written. */
function helper(work: (args: unknown[], hash: Options['hash']) => unknown): Handlebars.HelperDelegate {
  return (...all: unknown[]) => work(all.slice(0, -1), (all.at(-1) as Options).hash);
}

export function helpersFor(flavour: Flavour): Record<string, Handlebars.HelperDelegate> {
  return {
    number: helper(([value, decimals], hash) => formatNumber('number', value, decimals ?? hash.decimals, 'decimal')),
    percent: helper(([value, decimals], hash) => formatNumber('percent', value, decimals ?? hash.decimals, 'percent')),
    date: helper(([value, format], hash) => formatDate(value, format ?? hash.format)),
    table: helper(([rows, ...columns]) => new Handlebars.SafeString(formatTable(rows, columns, flavour))),
    eq: helper(([a, b]) => cellText(a) === cellText(b)),
  };
}

export const HELPER_NAMES = [...Object.keys(helpersFor('text')), 'each', 'if', 'unless', 'with', 'lookup'];
