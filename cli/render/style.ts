import { stripVTControlCharacters } from 'node:util';
import { environment } from '../../runtime/util/environment.js';

type Paint = (text: string) => string;

export interface Style extends Record<'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan', Paint> {
  /** The columns that a table may take. */
  readonly width: number;
}

function makeStyle(colours: boolean, width: number): Style {
  const paint =
    (on: number, off: number): Paint =>
    (text) =>
      colours && text ? `\x1b[${on}m${text}\x1b[${off}m` : text;
  return {
    bold: paint(1, 22),
    dim: paint(2, 22),
    red: paint(31, 39),
    green: paint(32, 39),
    yellow: paint(33, 39),
    cyan: paint(36, 39),
    width,
  };
}

export const PLAIN: Style = makeStyle(false, Infinity);

export function styleFor(stream: NodeJS.WriteStream): Style {
  const { NO_COLOR, FORCE_COLOR, TERM } = environment();
  const colours = !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== '0' : stream.isTTY && TERM !== 'dumb');
  return makeStyle(colours, (stream.isTTY && stream.columns) || Infinity);
}

/** Escapes users' text to one line, with no control sequence that a terminal or a CI log would act on. */
export function inert(text: string): string {
  const named: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
  return text
    .replace(
      /[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu,
      (control) => named[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
    )
    .replaceAll('##[', '##\\[');
}

/** A program's output, keeping its line breaks. */
export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n');

/** A line that a program printed, without its colours. */
export function printable(line: string): string {
  return inert(stripVTControlCharacters(line).replaceAll('\t', '  '));
}

export function markOf(status: string, style: Style): string {
  if (status === 'failed') return style.red('✗');
  if (status === 'warning') return style.yellow('!');
  return status === 'skipped' ? style.dim('-') : style.green('✓');
}
