// An exact reader of delimited UTF-8, for the few rows that decide a file's layout or explain an error.
import { bytesAt } from '../../util/file-head.js';
import type { InputFile } from '../format.js';
import { READ_LIMITS } from '../limits.js';
import type { Row } from '../rows.js';

export interface CsvRecord extends Row {
  readonly text: string;
  /** Each field as it was written, quotes and all. */
  readonly written: readonly string[];
  /** The offsets of its first byte, and of the first byte after its line end. */
  readonly start: number;
  readonly next: number;
  readonly lineEnd: string;
  readonly error?: 'open quote' | 'text after quote' | 'too long';
}

export interface Syntax {
  readonly delimiter: string;
  readonly quote: string;
  readonly escapes: boolean;
  /** A record's `line` is its number, as that of a sheet's row is. */
  readonly countsRows?: boolean;
}

const LINE_END = /\r\n?|\n|$/g;

/** Text is parsed with a character for each byte, so that positions are offsets. */
const decoded = (bytes: string): string =>
  /[\x80-\xFF]/.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;

export const countLines = (text: string): number => text.match(/\r\n?|\n/g)?.length ?? 0;

function lineEndFrom(text: string, at: number): number {
  LINE_END.lastIndex = at;
  return LINE_END.exec(text)?.index ?? text.length;
}

/** The first `mark` from `at` that no backslash escapes. */
function indexOfMark(text: string, mark: string, at: number, escapes: boolean): number {
  for (let index = text.indexOf(mark, at); ; index = text.indexOf(mark, index + 1)) {
    let backslashes = 0;
    while (escapes && index - backslashes > at && text[index - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return index;
  }
}

interface Fields extends Pick<CsvRecord, 'fields' | 'written' | 'error'> {
  readonly end: number;
}

function fieldsFrom(text: string, start: number, { delimiter, quote, escapes }: Syntax): Fields {
  let end = lineEndFrom(text, start);
  const line = text.slice(start, end);
  if (!line.includes(quote) && !escapes) {
    const fields = line.split(delimiter);
    return { fields, written: fields, end };
  }
  const fields: string[] = [];
  const written: string[] = [];
  let error: CsvRecord['error'];
  const unescaped = (field: string): string =>
    escapes ? field.replace(/\\(.)/g, (pair, mark) => (`${quote}\\${delimiter}`.includes(mark) ? mark : pair)) : field;
  for (let at = start; at <= end; ) {
    // As DuckDB does, this lets one space come before the quote.
    const open =
      text[at] === quote ? at : text[at] === ' ' && delimiter !== ' ' && text[at + 1] === quote ? at + 1 : -1;
    if (open >= 0) {
      at = indexOfMark(text, quote, open + 1, escapes);
      while (at >= 0 && text[at + 1] === quote) at = indexOfMark(text, quote, at + 2, escapes);
      if (at < 0) return { fields, written, end: text.length, error: 'open quote' };
      if (++at > end) end = lineEndFrom(text, at);
    }
    const length = indexOfMark(text.slice(at, end), delimiter, 0, escapes);
    const stop = length < 0 ? end : at + length;
    if (open >= 0 && /[^ ]/.test(text.slice(at, stop))) error = 'text after quote';
    fields.push(
      unescaped(open >= 0 ? text.slice(open + 1, at - 1).replaceAll(quote + quote, quote) : text.slice(at, stop)),
    );
    written.push(open >= 0 ? text.slice(open, at) : text.slice(at, stop));
    at = stop + delimiter.length;
  }
  return { fields, written, end, error };
}

const textAt = (path: string, start: number, length: number): string => bytesAt(path, start, length).toString('latin1');

export interface Position {
  readonly start: number;
  readonly line: number;
}

/** The records from a position on. With `lines`, each line is one, whatever quotes it holds. */
export function* recordsFrom(path: string, from: Position, syntax: Syntax | 'lines'): Generator<CsvRecord> {
  const inBytes = syntax !== 'lines' && { ...syntax, delimiter: Buffer.from(syntax.delimiter).toString('latin1') };
  let { start, line } = from;
  for (let size = 8192; ; size = Math.min(4 * size, READ_LIMITS.lineBytes + 2)) {
    const text = textAt(path, start, size);
    let at = 0;
    while (at < text.length) {
      const found: Fields = inBytes
        ? fieldsFrom(text, at, inBytes)
        : { fields: [], written: [], end: lineEndFrom(text, at) };
      const { end } = found;
      const isTooLong = end - at > READ_LIMITS.lineBytes;
      // More may follow, if only the LF of a CRLF.
      if (end + 1 >= size && !isTooLong) break;
      const lineEnd = text.startsWith('\r\n', end) ? '\r\n' : text.slice(end, end + 1);
      const bytes = text.slice(at, end);
      const whole = decoded(bytes);
      yield {
        line,
        text: whole,
        fields: whole === bytes ? found.fields : found.fields.map(decoded),
        written: found.written,
        start: start + at,
        next: start + end + lineEnd.length,
        lineEnd,
        error: found.error ?? (isTooLong ? 'too long' : undefined),
      };
      if (isTooLong) return;
      line += 1 + (!inBytes || inBytes.countsRows || found.fields === found.written ? 0 : countLines(bytes));
      at = end + lineEnd.length;
    }
    if (text.length < size && at >= text.length) return;
    start += at;
  }
}

export function firstOf(records: Iterable<CsvRecord>, count: number): CsvRecord[] {
  const found: CsvRecord[] = [];
  if (count > 0) for (const record of records) if (found.push(record) === count) break;
  return found;
}

/** The line on which the byte at `offset` stands. */
export function lineAt(path: string, from: Position, offset: number): number {
  let { start, line } = from;
  while (start < offset) {
    const text = textAt(path, start, Math.min(offset - start, 4 * 1024 * 1024)).replace(/(?<=.)\r$/s, '');
    line += countLines(text);
    start += text.length;
  }
  return line;
}

/** The last records after `start`: `count` at least, where there are so many. Their lines are not counted. */
export function lastOf({ path, bytes }: InputFile, start: number, syntax: Syntax, count: number): CsvRecord[] {
  const { quote, escapes } = syntax;
  const pattern = new RegExp(String.raw`${escapes ? String.raw`\\.|` : ''}${quote}|\r\n?|\n`, 'g');
  for (let size = 4096; ; size *= 4) {
    const from = Math.max(start, bytes - size);
    const marks = [...textAt(path, from, bytes - from).matchAll(pattern)];
    // An even number of quotes follows the start of a record, unless a field holds a stray one.
    let quotes = marks.filter(([mark]) => mark === quote).length;
    const offsets = from === start ? [start] : [];
    for (const { 0: mark, index } of marks) {
      if (mark === quote) quotes--;
      else if (mark[0] !== '\\' && quotes % 2 === 0) offsets.push(from + index + mark.length);
    }
    if (offsets.length <= count && from > start && size < READ_LIMITS.lineBytes) continue;
    return [...recordsFrom(path, { start: offsets.at(-count - 1) ?? offsets[0] ?? bytes, line: 0 }, syntax)];
  }
}

export const errorsIn = (records: readonly CsvRecord[]): number => records.filter(({ error }) => error).length;
