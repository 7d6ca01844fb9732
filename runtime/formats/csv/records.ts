// An exact reader of delimited text: for the head of a file, for untidy files, and for finding the line of a error.
import { textOf } from '../decode.js';
import type { InputFile } from '../format.js';
import type { Row } from '../header.js';
import { READ_LIMITS } from '../limits.js';

export interface CsvRecord extends Row {
  readonly text: string;
  /** Each field as it was written, quotes and all. */
  readonly written: readonly string[];
  readonly error?: 'open quote' | 'text after quote' | 'too long';
}

const LINE_END = /\r\n?|\n|$/g;

function lineEndFrom(text: string, at: number): { end: number; next: number } {
  LINE_END.lastIndex = at;
  const end = LINE_END.exec(text)?.index ?? text.length;
  return { end, next: LINE_END.lastIndex };
}

function parseQuoted(text: string, start: number, delimiter: string, line: number): [CsvRecord, next: number] {
  const [fields, written]: [string[], string[]] = [[], []];
  let error: CsvRecord['error'];
  let { end, next } = lineEndFrom(text, start);
  for (let at = start; at <= end; ) {
    // As DuckDB does, this lets one space come before the quote.
    const open = text[at] === '"' ? at : text[at] === ' ' && delimiter !== ' ' && text[at + 1] === '"' ? at + 1 : -1;
    if (open >= 0) {
      at = text.indexOf('"', open + 1);
      while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
      if (at < 0) return [{ line, text: text.slice(start), fields, written, error: 'open quote' }, text.length];
      if (++at > end) ({ end, next } = lineEndFrom(text, at));
    }
    const length = text.slice(at, end).indexOf(delimiter);
    const stop = length < 0 ? end : at + length;
    if (open >= 0 && /[^ ]/.test(text.slice(at, stop))) error = 'text after quote';
    fields.push(open >= 0 ? text.slice(open + 1, at - 1).replaceAll('""', '"') : text.slice(at, stop));
    written.push(open >= 0 ? text.slice(open, at) : text.slice(at, stop));
    at = stop + delimiter.length;
  }
  return [{ line, text: text.slice(start, end), fields, written, error }, next];
}

export class RecordParser {
  #pending = '';
  #line = 1;

  /** The first `skip` lines are passed over, whatever quotes they hold. */
  constructor(
    private readonly delimiter: string,
    private readonly skip: number,
  ) {}

  /** The records that are whole by now. */
  push(piece: string, isLast: boolean): CsvRecord[] {
    const text = this.#pending + piece;
    const records: CsvRecord[] = [];
    let at = 0;
    while (at < text.length) {
      const line = this.#line;
      const { end, next: afterLine } = lineEndFrom(text, at);
      const plain = text.slice(at, end);
      const fields = line > this.skip && plain.includes('"') ? undefined : plain.split(this.delimiter);
      const [record, next]: [CsvRecord, number] = fields
        ? [{ line, text: plain, fields, written: fields }, afterLine]
        : parseQuoted(text, at, this.delimiter, line);
      if (record.text.length > READ_LIMITS.lineBytes)
        return [...records, { ...record, error: record.error ?? 'too long' }];
      // More may follow, if only the LF of a CRLF.
      if (next >= text.length && !isLast) break;
      if (line > this.skip) records.push(record);
      this.#line += 1 + (fields ? 0 : (record.text.match(/\r\n?|\n/g)?.length ?? 0));
      at = next;
    }
    this.#pending = text.slice(at);
    return records;
  }
}

export async function* recordsOf(
  file: InputFile,
  { encoding, delimiter, skip }: { encoding: string; delimiter: string; skip: number },
): AsyncGenerator<CsvRecord[]> {
  const parser = new RecordParser(delimiter, skip);
  for await (const text of textOf(file, encoding)) yield parser.push(text, false);
  yield parser.push('', true);
}
