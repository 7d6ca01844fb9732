// One pass over the bytes of some rows of delimited UTF-8. It runs on other threads, so it imports no value.
import type { Builtins } from '../../util/on-thread.js';
import type { valueKinds } from '../json/value-kinds.js';
import type { KIND } from '../kinds.js';
import type { CsvDialect } from './dialect.js';
import type { createSampler, SamplerJob, Witness } from './sampler.js';

export interface RangeJob extends SamplerJob {
  readonly path: string;
  readonly dialect: CsvDialect;
  /** It takes the rows that start from `start`, which is the start of a row, and before `until`. */
  readonly start: number;
  readonly until: number;
  readonly lineBytes: number;
  readonly bits: typeof KIND;
  /** A file to which the rows are appended in tidy form. */
  readonly into?: string;
}

export interface RangeScan {
  /** Where the row after its last starts. */
  readonly next: number;
  readonly rows: number;
  readonly emptyRows: number;
  /** The rows with fewer fields than have names. */
  readonly shortRows: number;
  /** Where the rows start that may be no data: one of the first short ones, a remark, a long one, or the header again. */
  readonly oddRows: readonly number[];
  /** 1 for LF, 2 for CRLF and 4 for CR, added up. */
  readonly lineEnds: number;
  /** DuckDB would refuse or misread some row. */
  readonly isUntidy: boolean;
  /** It stopped at `next`: at a row that cannot be read, or at bytes that are not UTF-8. */
  readonly failure?: 'row' | 'encoding';
  readonly witnesses: readonly (readonly Witness[])[];
  /** The columns that were not looked at to the end. */
  readonly closed: readonly boolean[];
}

export function scanRange(
  job: RangeJob,
  { openSync, readSync, writeSync, closeSync, isUtf8, scratch }: Builtins,
  samplerFor: typeof createSampler,
  kindsFor: typeof valueKinds,
  keepsDigits: (text: string) => boolean,
): RangeScan {
  const LF = 10;
  const CR = 13;
  const SPACE = 32;
  const BACKSLASH = 92;
  const INCOMPLETE = -1;
  const BROKEN = -2;
  const SHORT_ROWS_LISTED = 1000;
  const { width, needed, spaced, escapes, quotesAll, keepsEmptyRows } = job.dialect;
  const QUOTE = job.dialect.quote.charCodeAt(0);
  const delimiter = Buffer.from(job.dialect.delimiter);
  const header = Buffer.from(job.dialect.headerText ?? '');
  const nulls = job.dialect.nulls.map((each) => Buffer.from(each));
  const skips = new Set(job.dialect.skips);
  const { isOpen, witnesses, add, addKnown } = samplerFor(job, kindsFor(job.bits, keepsDigits));
  const oddRows: number[] = [];
  // Each field of the current row. The last entry serves all that lie more than one beyond the last column.
  const starts = new Int32Array(width + 2);
  const ends = new Int32Array(width + 2);
  const isQuoted = new Uint8Array(width + 2);
  let buffer = scratch;
  let out = Buffer.allocUnsafe(0);
  const state = { fields: 0, rowEnd: 0, hasExtra: false, written: 0, heldEmpty: 0 };
  const found = { rows: 0, emptyRows: 0, shortRows: 0, lineEnds: 0, isUntidy: false };

  const equals = (text: Buffer, from: number, to: number): boolean =>
    text.length === to - from && text[0] === buffer[from] && text.compare(buffer, from, to) === 0;

  /** In files that were joined, each header may have its byte-order mark. */
  const isHeader = (from: number, to: number): boolean =>
    equals(header, buffer[from] === 0xef ? from + 3 : from, to) || equals(header, from, to);

  function isNull(from: number, to: number): boolean {
    for (const text of nulls) if (equals(text, from, to)) return true;
    return false;
  }

  /** DOS ends a file with Ctrl-Z. */
  function isBlank(from: number, to: number): boolean {
    const byte = buffer[from] as number;
    if (from === to || (byte > SPACE && byte < 0xc2)) return from === to;
    const text = buffer.toString('utf8', from, to);
    return text === '\x1A' || text.trim() === '';
  }

  /** Finds the fields of the row at `from`, and gives the start of the next. A line feed and a quote follow `length`. */
  function splitRow(from: number, length: number, isLast: boolean): number {
    const bytes = buffer;
    const separator = delimiter[0] as number;
    const step = delimiter.length;
    const quote = QUOTE;
    let at = from;
    let byte: number;
    let field = 0;
    state.hasExtra = false;
    for (; ; at += step) {
      byte = bytes[at] as number;
      if (byte === SPACE && separator !== SPACE) {
        if (bytes[at + 1] === QUOTE) found.isUntidy = true;
        if (bytes[at + 1] === QUOTE || spaced) byte = bytes[++at] as number;
      }
      const slot = field++ > width ? width + 1 : field - 1;
      isQuoted[slot] = byte === QUOTE ? 1 : 0;
      if (byte === QUOTE) {
        starts[slot] = at + 1;
        do {
          byte = bytes[++at] as number;
          if (escapes) for (; byte !== QUOTE; byte = bytes[++at] as number) at += byte === BACKSLASH ? 1 : 0;
          else while (byte !== quote) byte = bytes[++at] as number;
          if (at >= length) return isLast ? BROKEN : INCOMPLETE;
          byte = bytes[++at] as number;
        } while (byte === QUOTE);
        ends[slot] = at - 1;
        for (; byte === SPACE && separator !== SPACE; byte = bytes[++at] as number) found.isUntidy = true;
        if (byte !== separator && byte !== LF && byte !== CR) return BROKEN;
      } else {
        starts[slot] = at;
        for (;;) {
          while (byte !== separator && byte > CR && byte !== BACKSLASH) byte = bytes[++at] as number;
          if (byte === LF || byte === CR) break;
          if (byte === separator && (step === 1 || equals(delimiter, at, at + step))) break;
          if (byte === BACKSLASH && escapes && (bytes[at + 1] === separator || bytes[at + 1] === BACKSLASH)) at++;
          byte = bytes[++at] as number;
        }
        ends[slot] = at;
      }
      if (slot >= width && !isBlank(starts[slot] as number, ends[slot] as number)) state.hasExtra = true;
      if (byte !== separator) break;
    }
    // More may follow, if only the LF of a CRLF.
    if (at + 1 >= length && !isLast) return INCOMPLETE;
    state.fields = field;
    state.rowEnd = at;
    if (at >= length) return length;
    const isCrlf = byte === CR && bytes[at + 1] === LF && at + 1 < length;
    found.lineEnds |= isCrlf ? 2 : byte === LF ? 1 : 4;
    return at + (isCrlf ? 2 : 1);
  }

  function writeField(slot: number): void {
    let from = starts[slot] as number;
    let to = ends[slot] as number;
    const bytes = buffer;
    const separator = delimiter[0];
    const wasQuoted = isQuoted[slot] === 1;
    if (spaced && !wasQuoted) {
      while (from < to && bytes[from] === SPACE) from++;
      while (to > from && bytes[to - 1] === SPACE) to--;
    }
    let at = state.written;
    let hasQuotes = wasQuoted;
    for (let each = from; each < to && !hasQuotes; each++)
      hasQuotes = bytes[each] === QUOTE || bytes[each] === separator;
    if (hasQuotes) out[at++] = QUOTE;
    for (; from < to; from++) {
      let byte = bytes[from] as number;
      if (byte === QUOTE && wasQuoted) from++;
      else if (byte === BACKSLASH && escapes && from + 1 < to) {
        const next = bytes[from + 1] as number;
        if (next === QUOTE || next === BACKSLASH || next === separator) byte = bytes[++from] as number;
      }
      if (byte === QUOTE) out[at++] = QUOTE;
      out[at++] = byte;
    }
    if (hasQuotes) out[at++] = QUOTE;
    state.written = at;
  }

  function flush(target: number): void {
    for (let at = 0; at < state.written; ) at += writeSync(target, out, at, state.written - at);
    state.written = 0;
  }

  function writeRow(target: number, bytes: number): void {
    const room = 2 * bytes + width * (2 + delimiter.length) + state.heldEmpty;
    if (state.written + room > out.length) flush(target);
    if (room > out.length) out = Buffer.allocUnsafe(room + Math.min(buffer.length, job.until - job.start));
    for (let held = 0; held < state.heldEmpty; held++) out[state.written++] = LF;
    for (let slot = 0; slot < width; slot++) {
      if (slot > 0) for (let at = 0; at < delimiter.length; at++) out[state.written++] = delimiter[at] as number;
      if (slot < state.fields) writeField(slot);
    }
    out[state.written++] = LF;
  }

  /** `""` is empty text, and so a value, unless every field is in quotes. */
  function isEmptyRow(count: number): boolean {
    const isWhole = state.fields === width;
    for (let slot = 0; slot < count; slot++)
      if (!isBlank(starts[slot] as number, ends[slot] as number) || (isWhole && isQuoted[slot] && !quotesAll))
        return false;
    return !state.hasExtra && !(isWhole && keepsEmptyRows);
  }

  /** Some words alone in the first field, where the row is short or that column is not known to be text. */
  function mayBeRemark(): boolean {
    const from = starts[0] as number;
    const to = ends[0] as number;
    const isAlone = width > 1 && to - from > 8 && to + state.fields >= state.rowEnd;
    return (
      isAlone &&
      (state.fields < needed || (isOpen[0] === 1 && !/^[-+\d]/.test(buffer.toString('latin1', from, from + 1))))
    );
  }

  /** Gives false for a row that has a value where its neighbour's would be, had it one delimiter too many. */
  function takeRow(from: number, position: number, target: number | undefined): boolean {
    const { fields, rowEnd } = state;
    const count = Math.min(fields, width);
    if (skips.size > 0 && skips.has(position)) return true;
    if (isEmptyRow(count)) {
      // With one column, an empty line between values is a null. Otherwise DuckDB passes over it too.
      if (width === 1) state.heldEmpty++;
      else if (rowEnd > from) found.emptyRows++;
      if (rowEnd > from) found.isUntidy = true;
      return true;
    }
    if (fields !== width) {
      found.isUntidy = true;
      if (fields > width && !isBlank(starts[width] as number, ends[width] as number)) return false;
    }
    const isListed = fields < needed && found.shortRows++ < SHORT_ROWS_LISTED;
    if (isListed || state.hasExtra || mayBeRemark() || isHeader(from, rowEnd)) oddRows.push(position);
    for (let slot = 0; slot < count; slot++) {
      if (isOpen[slot] === 0) continue;
      const start = starts[slot] as number;
      const end = ends[slot] as number;
      const isText = isQuoted[slot] === 1 && !quotesAll;
      if (isText || (start < end && (nulls.length === 0 || !isNull(start, end)))) add(slot, buffer, start, end);
    }
    if (target !== undefined) writeRow(target, rowEnd - from);
    found.rows += 1 + state.heldEmpty;
    state.heldEmpty = 0;
    return true;
  }

  /**
   * Takes the rows from `from` that need no judgement, and gives the start of the first that does. Such a row has all its
   * fields, starts with a value, and holds only known patterns. `limit` is a line's start, so no row is cut short.
   */
  function takeUsualRows(from: number, limit: number): number {
    const bytes = buffer;
    const separator = delimiter[0] as number;
    const last = width - 1;
    let rows = 0;
    let lineEnds = 0;
    let start = from;
    usual: while (start < limit) {
      let at = start;
      const first = bytes[bytes[at] === 34 ? at + 1 : at] as number;
      if (first <= 34 || first === separator || first >= 0xc2 || (bytes[at] === header[0] && startsAsHeader(at))) break;
      for (let column = 0; column <= last; column++) {
        let byte = bytes[at] as number;
        if (byte === 34) {
          if (isOpen[column] === 1 && !(quotesAll && bytes[at + 1] === 34)) at = addKnown(column, bytes, at + 1, 34);
          else for (byte = bytes[++at] as number; byte !== 34 && byte > CR; ) byte = bytes[++at] as number;
          if (at < 0 || bytes[at] !== 34) break usual;
          at++;
        } else if (byte === SPACE) break usual;
        else if (isOpen[column] === 0) while (byte !== separator && byte > CR) byte = bytes[++at] as number;
        else if (byte !== separator && byte > CR) at = addKnown(column, bytes, at, separator);
        if (at < 0 || (column < last && bytes[at++] !== separator)) break usual;
        // Words alone on a line may be a remark.
        if (
          column === 0 &&
          (first < 43 || first > 57) &&
          isOpen[0] === 1 &&
          (bytes[at] === separator || (bytes[at] as number) <= CR)
        )
          break usual;
      }
      const isCrlf = bytes[at] === CR && bytes[at + 1] === LF;
      if (!isCrlf && bytes[at] !== LF) break;
      lineEnds |= isCrlf ? 2 : 1;
      start = at + (isCrlf ? 2 : 1);
      rows++;
    }
    found.rows += rows;
    found.lineEnds |= lineEnds;
    return start;
  }

  function startsAsHeader(at: number): boolean {
    for (let index = 1; index < header.length; index++) if (buffer[at + index] !== header[index]) return false;
    return true;
  }

  const isSimple = width > 1 && QUOTE === 34 && /^[,;|\t]$/.test(job.dialect.delimiter) && !spaced && !escapes;
  const hasUsualRows =
    isSimple && job.into === undefined && skips.size === 0 && !job.dialect.nulls.some((each) => /\d/.test(each));
  const source = openSync(job.path, 'r');
  const target = job.into === undefined ? undefined : openSync(job.into, 'a');
  let position = job.start;
  let failure: RangeScan['failure'];
  try {
    while (position < job.until && !failure) {
      const room = buffer.length - 4;
      const length = readSync(source, buffer, 0, Math.min(room, job.dialect.end - position), position);
      if (length === 0) break;
      buffer.set([LF, QUOTE, LF, QUOTE], length);
      let at = 0;
      const limit =
        hasUsualRows && room < job.lineBytes
          ? Math.min(buffer.lastIndexOf(LF, length - 1) + 1, job.until - position)
          : 0;
      while (at < length && position + at < job.until && !failure) {
        at = takeUsualRows(at, limit);
        if (at >= length || position + at >= job.until) break;
        const next = splitRow(at, length, length < room);
        if (next === INCOMPLETE) break;
        if (next === BROKEN || state.rowEnd - at > job.lineBytes || !takeRow(at, position + at, target))
          failure = 'row';
        else at = next;
      }
      if (!isUtf8(buffer.subarray(0, at))) failure = 'encoding';
      else if (at === 0 && room > job.lineBytes) failure = 'row';
      else if (at === 0) buffer = Buffer.allocUnsafe(Math.min(4 * room, job.lineBytes + 4) + 4);
      position += at;
    }
    if (target !== undefined) flush(target);
    return { ...found, next: position, oddRows, failure, witnesses, closed: Array.from(isOpen, (open) => open === 0) };
  } finally {
    closeSync(source);
    if (target !== undefined) closeSync(target);
  }
}
