import { readFileSync, statSync } from 'node:fs';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import type { SourceLocation } from '../plan/plan.js';
import { asWestern, evidentEncoding } from '../util/encoding.js';
import { LIMITS } from './limits.js';

const EXCERPT_WIDTH = 160;

/** The index of the last of the ascending `starts` that is not past `offset`. */
export function segmentAt(starts: readonly number[], offset: number): number {
  let low = 0;
  for (let high = starts.length - 1; low < high; ) {
    const middle = (low + high + 1) >> 1;
    if ((starts[middle] ?? 0) <= offset) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A stretch of a file, by its offsets. */
export interface Span {
  readonly source: SourceText;
  readonly start: number;
  readonly end: number;
}

const spans = new WeakMap<SourceLocation, Span>();

/** What a place was made from. Its own length may be cut short to fit the excerpt. */
export const spanOf = (place: SourceLocation): Span | undefined => spans.get(place);

/** A file that a user wrote, which can turn an offset into a place. */
export class SourceText {
  readonly content: string;
  #lineStarts: number[] | undefined;

  /** `file` is the name that messages show. */
  constructor(
    readonly file: string,
    content: string,
  ) {
    this.content = content.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n');
  }

  get #starts(): number[] {
    this.#lineStarts ??= [0, ...Array.from(this.content.matchAll(/\n/g), (match) => match.index + 1)];
    return this.#lineStarts;
  }

  /** Where a line, counted from 1, starts. */
  offsetOf(line: number): number {
    return this.#starts[line - 1] ?? this.content.length;
  }

  place(start: number, end: number): SourceLocation {
    const starts = this.#starts;
    const line = segmentAt(starts, start);
    const lineStart = starts[line] ?? 0;
    const lineEnd = (starts[line + 1] ?? this.content.length + 1) - 1;
    const from = lineEnd - lineStart > EXCERPT_WIDTH ? Math.max(lineStart, start - EXCERPT_WIDTH / 2) : lineStart;
    const to = Math.min(lineEnd, from + EXCERPT_WIDTH);
    const place = {
      file: this.file,
      line: line + 1,
      column: start - lineStart + 1,
      length: Math.max(1, Math.min(end, to) - start),
      excerpt: this.content.slice(from, to),
      ...(from > lineStart ? { excerpt_column: from - lineStart + 1 } : {}),
    };
    spans.set(place, { source: this, start, end });
    return place;
  }
}

/** `namedAt` is where another file refers to this one. */
export function readSourceBytes(
  path: string,
  shownAs: string,
  namedAt?: SourceLocation,
  help?: string,
  most: number = LIMITS.fileBytes,
): Buffer {
  let size: number;
  try {
    const stats = statSync(path);
    size = stats.size;
    if (!stats.isFile()) throw new Error('it is not a file');
    if (size <= most) return readFileSync(path);
  } catch (thrown) {
    fail('unreadable-file', `cannot read ${shownAs}: ${systemReason(thrown)}`, namedAt, help);
  }
  const message = `${shownAs} has ${size} bytes, and the limit is ${most / 1024 / 1024} MiB`;
  return fail('limit-exceeded', message, namedAt, 'keep data in source files, and split the pipeline');
}

/** UTF-8, UTF-16 or Windows-1252. Other code pages cannot be told apart, and a pipeline has nowhere to name its own. */
export function decodeSourceText(bytes: Uint8Array, shownAs: string): SourceText {
  const encoding = evidentEncoding(bytes);
  try {
    return new SourceText(shownAs, new TextDecoder(encoding ?? 'utf-8', { fatal: true }).decode(bytes));
  } catch {
    const western = asWestern(bytes);
    if (!encoding && western.doubtAt === undefined) return new SourceText(shownAs, western.text);
    const text = new SourceText(shownAs, new TextDecoder().decode(bytes));
    const at = Math.max(0, text.content.indexOf('\uFFFD'));
    return fail(
      'unreadable-file',
      `${shownAs} is not UTF-8, UTF-16 or Windows-1252 text`,
      text.place(at, at + 1),
      'save it as UTF-8',
    );
  }
}
