// One pass over the bytes of some lines of a CSV file. It runs on other threads, so it imports no value.
import type { Builtins } from '../../util/on-thread.js';

export interface RangeJob {
  readonly path: string;
  /** It takes the lines that start after `start` and up to `end`. The line at `start` itself only with `takesFirst`. */
  readonly start: number;
  readonly end: number;
  readonly takesFirst: boolean;
  readonly delimiter: number;
  readonly width: number;
  readonly nulls: readonly string[];
  readonly bits: Readonly<Record<'smallInteger' | 'float' | 'date' | 'timestamp' | 'text', number>>;
}

/**
 * Each column's kinds, where `text` stands for any value that is not plainly one of the others. Nothing where a row is
 * not one line of `width` fields with a value among them: a range that starts inside quotes is then refused by the one before.
 */
export function kindsInRange(job: RangeJob, { openSync, readSync, closeSync }: Builtins): number[] | undefined {
  const [LF, CR, QUOTE, MINUS, POINT, ZERO, COLON] = [10, 13, 34, 45, 46, 48, 58];
  const { delimiter, width } = job;
  const { smallInteger, float, date, timestamp, text } = job.bits;
  const kinds = new Int32Array(width);
  const nulls = job.nulls.map((each) => Buffer.from(each));
  const buffer = Buffer.allocUnsafe(512 * 1024 + 32);
  const isDigit = (byte: number): boolean => (byte - ZERO) >>> 0 < 10;
  const byteAt = (at: number): number => buffer[at] as number;
  /** 100 where they are not two digits. */
  const pairAt = (at: number): number =>
    isDigit(byteAt(at)) && isDigit(byteAt(at + 1)) ? byteAt(at) * 10 + byteAt(at + 1) - 11 * ZERO : 100;

  /** After four digits and a dash. */
  function isDay(at: number): boolean {
    const month = pairAt(at + 5);
    const day = pairAt(at + 8);
    if (byteAt(at + 7) !== MINUS || month < 1 || month > 12 || day < 1) return false;
    if (month !== 2) return day <= 30 + ((month + (month >> 3)) & 1);
    const year = pairAt(at) * 100 + pairAt(at + 2);
    return day <= (year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28);
  }

  const isClock = (at: number): boolean =>
    (byteAt(at) === 32 || byteAt(at) === 84) &&
    byteAt(at) !== delimiter &&
    pairAt(at + 1) < 24 &&
    byteAt(at + 3) === COLON &&
    pairAt(at + 4) < 60 &&
    byteAt(at + 6) === COLON &&
    pairAt(at + 7) < 60;

  const isNull = (from: number, to: number): boolean => nulls.some((each) => each.compare(buffer, from, to) === 0);

  /** The byte before `end` is a line feed, which ends every loop. */
  function scanLines(start: number, end: number): boolean {
    const bytes = buffer;
    let at = start;
    while (at < end) {
      let isFilled = false;
      for (let column = 0; column < width; column++) {
        const from = at;
        let byte = bytes[at] as number;
        let kind = 0;
        if (byte === MINUS) byte = bytes[++at] as number;
        if ((byte - ZERO) >>> 0 < 10) {
          const digitsFrom = at;
          do byte = bytes[++at] as number;
          while ((byte - ZERO) >>> 0 < 10);
          const digits = at - digitsFrom;
          if (digits > 1 && bytes[digitsFrom] === ZERO) kind = text;
          else if (byte === POINT) {
            const point = at;
            do byte = bytes[++at] as number;
            while ((byte - ZERO) >>> 0 < 10);
            kind = at - from <= 15 && at > point + 1 ? float : text;
          } else if (byte === MINUS && digits === 4 && digitsFrom === from && isDay(from)) {
            kind = isClock(from + 10) ? timestamp : date;
            at = from + (kind === date ? 10 : 19);
            byte = bytes[at] as number;
          } else kind = digits <= 15 ? smallInteger : text;
          isFilled = true;
        } else if (at > from) kind = text;
        if (byte === QUOTE && at === from) {
          isFilled ||= (bytes[at + 1] as number) > QUOTE && nulls.length === 0;
          while (byte === QUOTE) {
            do byte = bytes[++at] as number;
            while (byte !== QUOTE && byte !== LF && byte !== CR);
            if (byte !== QUOTE) return false;
            byte = bytes[++at] as number;
          }
          kind = text;
        } else if (byte !== delimiter && byte !== LF && byte !== CR) {
          while (byte !== delimiter && byte > QUOTE) byte = bytes[++at] as number;
          while (byte !== delimiter && byte !== LF && byte !== CR && byte !== QUOTE) byte = bytes[++at] as number;
          kind = nulls.length > 0 && isNull(from, at) ? 0 : text;
          isFilled ||= kind !== 0 && (bytes[from] as number) > 32;
        } else if (kind === text && nulls.length > 0 && isNull(from, at)) kind = 0;
        kinds[column] = (kinds[column] as number) | kind;
        if (column < width - 1) {
          if (byte !== delimiter) return false;
        } else if ((byte === CR ? bytes[++at] : byte) !== LF || !isFilled) return false;
        at++;
      }
    }
    return true;
  }

  const file = openSync(job.path, 'r');
  try {
    for (let position = job.start, skips = !job.takesFirst; position <= job.end; skips = false) {
      let length = readSync(file, buffer, 0, buffer.length - 32, position);
      const isLast = length < buffer.length - 32;
      // Empty lines at the end are no rows.
      while (isLast && length > 0 && [LF, CR].includes(byteAt(length - 1))) length--;
      if (length === 0) break;
      if (isLast) buffer[length++] = LF;
      const lines = buffer.subarray(0, length);
      const beyond = lines.indexOf(LF, Math.min(length, job.end - position));
      const end = (beyond < 0 ? lines.lastIndexOf(LF) : beyond) + 1;
      if (end === 0 || !scanLines(skips ? lines.indexOf(LF) + 1 : 0, end)) return undefined;
      if (isLast) break;
      position += end;
    }
    return [...kinds];
  } finally {
    closeSync(file);
  }
}
