// A copy of a file's rows, for where DuckDB cannot find them or would round their numbers.
import { createReadStream } from 'node:fs';
import type { InputFile } from '../format.js';
import { keepsDigits } from '../kinds.js';
import { normalizedCopy } from '../normalized-copy.js';
import type { JsonLayout } from './layout.js';

const QUOTE = Buffer.from('"');

/** Whether a fraction has more digits than a double prints, or than it keeps. */
function isLong(number: string): boolean {
  if (/[eE]/.test(number)) return !keepsDigits(number);
  if (number.length <= 15 || !number.includes('.')) return false;
  return /[1-9]\d{16,}[1-9]/.test(number.replace('.', '')) || !keepsDigits(number);
}

/** Puts quotes around each long fraction. The JSON is known to be valid. */
async function* quoteLongNumbers(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let [inString, isEscaped] = [false, false];
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([rest, chunk]);
    const pieces: Buffer[] = [];
    // `from` is where the number that is being passed starts.
    let [copied, from] = [0, -1];
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      if (inString) {
        inString = isEscaped || byte !== 34;
        isEscaped = !isEscaped && byte === 92;
      } else if (from < 0) {
        inString = byte === 34;
        if (byte >= 48 && byte <= 57) from = bytes[at - 1] === 45 ? at - 1 : at;
      } else if (byte === 44 || byte === 93 || byte === 125 || byte <= 32) {
        const text = bytes.toString('latin1', from, at);
        if (isLong(text)) {
          pieces.push(bytes.subarray(copied, from), QUOTE, bytes.subarray(from, at), QUOTE);
          copied = at;
        }
        from = -1;
      }
    }
    const end = from >= 0 ? from : bytes.length - Number(!inString && bytes.at(-1) === 45);
    yield Buffer.concat([...pieces, bytes.subarray(copied, end)]);
    rest = bytes.subarray(end);
  }
}

/** The file itself, if DuckDB can read that. `file` is plain UTF-8. */
export async function readableRows(file: InputFile, { span, hasLongNumbers }: JsonLayout): Promise<InputFile> {
  if (!span && !hasLongNumbers) return file;
  return normalizedCopy({ ...file, spare: `${file.spare}.rows` }, async function* () {
    const chunks = createReadStream(file.path, {
      start: span?.[0],
      end: span && span[1] - 1,
      highWaterMark: 1024 * 1024,
    });
    yield* hasLongNumbers ? quoteLongNumbers(chunks) : chunks;
    if (span) yield ']';
  });
}
