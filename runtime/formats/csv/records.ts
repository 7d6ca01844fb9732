// A slow, exact reader of delimited text, for headers and for finding the line of a fault. DuckDB reads the data.

import { bytesOf } from '../bytes.js';
import type { InputFile } from '../format.js';
import type { CsvDialect } from './dialect.js';

export const LINE_BYTES_AT_MOST = 16 * 1024 * 1024;

export interface CsvRecord {
  /** The line on which it starts. */
  readonly line: number;
  readonly text: string;
  readonly fields: readonly string[];
  readonly quotedFields: number;
  readonly fault?: 'open quote' | 'text after quote' | 'too long';
}

function parse(text: string, delimiter: string, line: number): CsvRecord {
  const fields: string[] = [];
  let quotedFields = 0;
  let fault: CsvRecord['fault'];
  for (let at = 0; at <= text.length; ) {
    let value = '';
    const isQuoted = text[at] === '"';
    if (isQuoted) {
      let close = text.indexOf('"', at + 1);
      while (close >= 0 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
      if (close < 0) return { line, text, fields, quotedFields, fault: 'open quote' };
      value = text.slice(at + 1, close).replaceAll('""', '"');
      quotedFields++;
      at = close + 1;
    }
    const next = text.indexOf(delimiter, at);
    const rest = text.slice(at, next < 0 ? text.length : next);
    if (isQuoted && rest.trim() !== '') fault = 'text after quote';
    fields.push(isQuoted ? value : rest);
    at += rest.length + delimiter.length;
  }
  return { line, text, fields, quotedFields, fault };
}

async function* linesOf(file: InputFile): AsyncGenerator<string[]> {
  const decoder = new TextDecoder();
  let pending = '';
  for await (const chunk of bytesOf(file)) {
    const text = decoder.decode(chunk, { stream: true });
    pending += text;
    if (!/[\r\n]/.test(text) && pending.length <= LINE_BYTES_AT_MOST) continue;
    // A last CR may be the first half of a CRLF.
    const lines = pending.split(/\r\n|\n|\r(?!$)/);
    pending = pending.length > LINE_BYTES_AT_MOST && lines.length === 1 ? '' : (lines.pop() ?? '');
    yield lines;
  }
  if (pending !== '') yield [pending.replace(/\r$/, '')];
}

export async function* recordsOf(
  file: InputFile,
  { delimiter, skip }: Pick<CsvDialect, 'delimiter' | 'skip'>,
): AsyncGenerator<CsvRecord> {
  let line = 0;
  let open: CsvRecord | undefined;
  for await (const lines of linesOf(file)) {
    for (const text of lines) {
      if (++line <= skip) continue;
      let record: CsvRecord;
      if (open && !text.includes('"')) record = { ...open, text: `${open.text}\n${text}` };
      else record = open ? parse(`${open.text}\n${text}`, delimiter, open.line) : parse(text, delimiter, line);
      if (record.text.length > LINE_BYTES_AT_MOST) {
        yield { ...record, fault: record.fault ?? 'too long' };
        return;
      }
      open = record.fault === 'open quote' ? record : undefined;
      if (!open) yield record;
    }
  }
  if (open) yield open;
}
