// One pass over the bytes of some rows of a JSON file, which finds the shape of every value.
// It runs on other threads, so it imports no value. DuckDB checks the inside of strings when it reads them.
import type { Builtins } from '../../util/on-thread.js';
import type { KIND } from '../kinds.js';
import type { JsonShape } from './shape.js';
import type { Tally, valueKinds } from './value-kinds.js';

export interface RangeJob {
  readonly path: string;
  /** It takes the rows from the one at `start` to the last that starts before `end`. Nothing is read beyond `limit`. */
  readonly start: number;
  readonly end: number;
  readonly limit: number;
  /** The rows are the items of an array, and `start` is inside it. */
  readonly isArray: boolean;
  readonly most: { readonly nesting: number; readonly columns: number; readonly fields: number };
  readonly bits: typeof KIND;
}

export interface RangeScan {
  readonly shape: JsonShape;
  readonly rows: number;
  /** Where the next row starts, if there is one. */
  readonly next?: number;
  /** Where a comma follows an array's last row. */
  readonly lastComma?: number;
  readonly isUtf8: boolean;
  readonly longestRow: number;
  /** Each row is a line of its own. */
  readonly areLines: boolean;
  readonly repeatedKey?: string;
  readonly hasLongNumbers: boolean;
  readonly failure?: {
    readonly reason: 'syntax' | 'cut' | 'nesting' | 'row';
    readonly at: number;
    readonly rowAt: number;
  };
}

/** All that was seen at one path, in all rows. */
interface Place extends Tally {
  readonly key: string;
  readonly inList: boolean;
  values: number;
  isMixed: boolean;
  isLookup: boolean;
  example: string | undefined;
  span: JsonShape['span'];
  item: Place | undefined;
  objects: number;
  fields: Map<string, Place> | undefined;
  /** The fields by a hash of their keys' bytes. */
  hashed: Map<number, Place> | undefined;
  /** The field that last came first here, and the one that last came after this one. They are tried first. */
  first: Place | undefined;
  following: Place | undefined;
  /** The bytes of its key, from the quote to the colon, in fours. The last four may overlap those before. */
  readonly words: Int32Array;
  readonly keyBytes: number;
  /** How many objects had its key, and the number of the last. */
  occurrences: number;
  lastObject: number;
  /** The row of the last value, and a byte that stands for its sort. */
  lastRow: number;
  lastSort: number;
}

export function scanRange(
  job: RangeJob,
  { openSync, readSync, closeSync, isUtf8 }: Builtins,
  kindsOf: typeof valueKinds,
  keepsDigits: (text: string) => boolean,
): RangeScan {
  // biome-ignore format: a line for each field would bury the scanner.
  const placeFor = (key: string, inList: boolean, words = new Int32Array(0), keyBytes = 0): Place => ({
    key, inList, words, keyBytes, kinds: 0, values: 0, times: 0, numerals: 0, whole: 0, fraction: 0, isPlain: true,
    isMixed: false, isLookup: false, example: undefined, span: undefined, item: undefined, objects: 0, fields: undefined,
    hashed: undefined, first: undefined, following: undefined, occurrences: 0, lastObject: 0, lastRow: -1, lastSort: 0,
  });

  /** A key or a number, and the bytes after it, are always within `MARGIN` of the window's end. */
  const MARGIN = 64 * 1024;
  const size = Math.min(1024 * 1024, job.limit - job.start + 1);
  const bytes = Buffer.allocUnsafe(size + 32);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const { kindOfNumber, kindOfString } = kindsOf(job.bits, keepsDigits);
  const file = openSync(job.path, 'r');
  const root = placeFor('', false);
  /** For all that is within a lookup, whose shape is not kept. */
  const unkept = placeFor('', false);
  unkept.isLookup = true;
  unkept.item = unkept;
  // `base` is the window's offset in the file. A zero byte follows its `filled` bytes. Past `safe`, it must move on.
  let base = job.start,
    filled = 0,
    safe = -1,
    rows = 0,
    rowAt = job.start,
    lineFeeds = 0;
  let repeatedKey: string | undefined,
    lastComma: number | undefined,
    hasLongNumbers = false,
    isValid = true;

  function refuse(reason: NonNullable<RangeScan['failure']>['reason'], at: number): never {
    throw { reason: reason === 'syntax' && at >= filled ? 'cut' : reason, at: base + at, rowAt };
  }

  /** Moves the window to start at `at`, and so gives 0. */
  function moveTo(at: number): number {
    isValid &&= isUtf8(bytes.subarray(0, at));
    base += at;
    filled = readSync(file, bytes, 0, Math.min(size, job.limit - base), base);
    bytes.fill(0, filled, filled + 32);
    safe = filled < size ? size + 1 : filled - MARGIN;
    return 0;
  }

  function skipSpace(from: number): number {
    for (let at = from; ; at++) {
      if (at > safe) at = moveTo(at);
      const byte = bytes[at];
      if (byte === 10) lineFeeds++;
      else if (byte !== 32 && byte !== 13 && byte !== 9) return at;
    }
  }

  /** Gives the position after the closing quote. */
  function skipLongString(from: number): number {
    for (let at = from; ; ) {
      const quote = bytes.indexOf(34, at);
      const end = quote < 0 || quote > filled ? filled : quote;
      let escapes = 0;
      while (end - escapes > at && bytes[end - escapes - 1] === 92) escapes++;
      if (end < filled && escapes % 2 === 0) return end + 1;
      if (end < filled) at = end + 1;
      else if (filled < size) refuse('syntax', end);
      else {
        // The window must split neither an escape nor a character.
        at = end - (escapes % 2);
        while (at > end - 3 && (bytes[at - 1] as number) >> 6 === 2) at--;
        at = moveTo((bytes[at - 1] as number) >= 0xc0 ? at - 1 : at);
      }
    }
  }

  /** The text of the string whose opening quote is at `from`, and the position after it. */
  function decode(from: number): [text: string, end: number] {
    let end = from + 1;
    while (end < filled && bytes[end] !== 34) end += bytes[end] === 92 ? 2 : 1;
    try {
      return [JSON.parse(bytes.toString('utf8', from, Math.min(filled, end + 1))), end + 1];
    } catch {
      return refuse('syntax', end < filled || filled === size ? from : end);
    }
  }

  /** Some writers escape the plus of an offset. */
  function kindOfEscaped(place: Place, from: number): number {
    if (!/^"([\w :.+-]|\\u00\w\w)*"/.test(bytes.toString('latin1', from, from + 128))) return job.bits.text;
    const text = Buffer.from(`${decode(from)[0]}"`);
    return kindOfString(text, 0, text.length - 1, place);
  }

  function scanString(place: Place, from: number): number {
    let at = from + 1;
    let byte = bytes[at] as number;
    const mayBeMore = byte >= 45 && byte <= 57;
    while (byte !== 34 && byte !== 92 && byte >= 32 && at - from < 48) byte = bytes[++at] as number;
    let kind: number = job.bits.text;
    if (mayBeMore && byte === 34) kind = kindOfString(bytes, from + 1, at, place);
    else if (mayBeMore && byte === 92 && bytes[from + 5] === 45) kind = kindOfEscaped(place, from);
    if (kind === job.bits.text && place.example === undefined)
      place.example = bytes.toString('utf8', from + 1, at) + (byte === 34 ? '' : '…');
    place.kinds |= kind;
    return byte === 34 ? at + 1 : byte < 32 ? refuse('syntax', at) : skipLongString(at);
  }

  /** DuckDB takes NaN and the infinities too, as Python writes them. */
  function scanWord(place: Place, at: number): number {
    const [word] = /^-?(nan|infinity|inf)/i.exec(bytes.toString('latin1', at, at + 9)) ?? refuse('syntax', at);
    place.kinds |= job.bits.float;
    place.whole = 99;
    return at + word.length;
  }

  function skipDigits(from: number): number {
    let at = from;
    while (((bytes[at] as number) - 48) >>> 0 < 10) at++;
    return at > from ? at : refuse('syntax', at);
  }

  function scanNumber(place: Place, from: number): number {
    const digitsFrom = bytes[from] === 45 ? from + 1 : from;
    if (((bytes[digitsFrom] as number) - 48) >>> 0 >= 10) return scanWord(place, from);
    const point = bytes[digitsFrom] === 48 ? digitsFrom + 1 : skipDigits(digitsFrom);
    const digitsTo = bytes[point] === 46 ? skipDigits(point + 1) : point;
    let at = digitsTo;
    if (((bytes[at] as number) | 32) === 101)
      at = skipDigits(bytes[at + 1] === 43 || bytes[at + 1] === 45 ? at + 2 : at + 1);
    if (at === point && point - digitsFrom <= 15) {
      place.kinds |= job.bits.smallInteger;
      if (point - digitsFrom > place.whole) place.whole = point - digitsFrom;
      return at;
    }
    const kind = kindOfNumber(bytes, from, point, digitsTo, at, place);
    place.kinds |= kind;
    if (kind !== job.bits.float && at > point) hasLongNumbers = true;
    return at;
  }

  function hasKey({ words, keyBytes }: Place, at: number): boolean {
    const last = words.length - 1;
    if (last < 0 || at + keyBytes > filled) return false;
    for (let index = 0; index < last; index++) if (view.getInt32(at + 4 * index, true) !== words[index]) return false;
    return view.getInt32(at + keyBytes - 4, true) === words[last];
  }

  let afterKey = 0;
  function skipColon(from: number): void {
    afterKey = skipSpace(from) + 1;
    if (bytes[afterKey - 1] !== 58) refuse('syntax', afterKey - 1);
  }

  /** For a key that is not the one expected. Its value starts at `afterKey`. */
  function fieldAt(parent: Place, from: number): Place {
    if (bytes[from] !== 34) refuse('syntax', from);
    if (parent.isLookup) {
      skipColon(skipLongString(from + 1));
      return unkept;
    }
    let hash = 0;
    for (let at = from + 1; at < filled && bytes[at] !== 34; at++)
      hash = (hash * 31 + (bytes[at] as number)) & 0x1ffffff;
    const known = parent.hashed?.get(hash);
    afterKey = from + (known?.keyBytes ?? 0);
    if (known && hasKey(known, from)) return known;
    const [key, end] = decode(from);
    const window = base;
    skipColon(end);
    parent.fields ??= new Map();
    let field = parent.fields.get(key);
    if (field) return field;
    if (parent.fields.size >= (parent === root ? job.most.columns : job.most.fields)) {
      parent.isLookup = true;
      parent.fields = parent.hashed = parent.first = undefined;
      return unkept;
    }
    const length =
      base === window && afterKey - from >= 4 && !bytes.subarray(end, afterKey).includes(10) ? afterKey - from : 0;
    const wordAt = (_: unknown, index: number): number => view.getInt32(from + Math.min(4 * index, length - 4), true);
    field = placeFor(key, parent.inList, Int32Array.from({ length: Math.ceil(length / 4) }, wordAt), length);
    parent.fields.set(key, field);
    parent.hashed = (parent.hashed ?? new Map()).set(hash, field);
    return field;
  }

  function scanObject(place: Place, from: number, depth: number): number {
    const object = ++place.objects;
    let at = from + 1;
    let previous: Place | undefined;
    for (;;) {
      if ((bytes[at] as number) <= 32 || at > safe) at = skipSpace(at);
      if (bytes[at] === 125) break;
      let field = previous === undefined ? place.first : previous.following;
      if (field !== undefined && hasKey(field, at)) at += field.keyBytes;
      else {
        field = fieldAt(place, at);
        at = afterKey;
        if (previous === undefined) place.first = field;
        else previous.following = field;
      }
      if (field.lastObject !== object) field.occurrences++;
      else if (!place.isLookup) repeatedKey ??= field.key;
      field.lastObject = object;
      previous = field;
      at = scanValue(field, at, depth);
      if ((bytes[at] as number) <= 32) at = skipSpace(at);
      if (bytes[at] === 125) break;
      if (bytes[at++] !== 44) refuse('syntax', at - 1);
    }
    if (previous === undefined && !place.inList) place.isMixed = true;
    return at + 1;
  }

  function scanList(place: Place, from: number, depth: number): number {
    const start = base + from;
    place.item ??= placeFor('', true);
    let at = from + 1;
    for (;;) {
      if ((bytes[at] as number) <= 32) at = skipSpace(at);
      if (bytes[at] === 93) break;
      at = scanValue(place.item, at, depth);
      if ((bytes[at] as number) <= 32) at = skipSpace(at);
      if (bytes[at] === 93) break;
      if (bytes[at++] !== 44) refuse('syntax', at - 1);
    }
    place.span ??= [start, base + at + 1];
    return at + 1;
  }

  function scanValue(place: Place, from: number, depth: number): number {
    const at = (bytes[from] as number) <= 32 || from > safe ? skipSpace(from) : from;
    let sort = bytes[at] as number;
    let end: number;
    if (sort === 34) end = scanString(place, at);
    else if (sort === 123 || sort === 91) {
      if (depth >= job.most.nesting) refuse('nesting', at);
      end = sort === 123 ? scanObject(place, at, depth + 1) : scanList(place, at, depth + 1);
    } else if (sort === 110 && view.getInt32(at) === 0x6e756c6c) return at + 4;
    else if (sort === 116 ? view.getInt32(at) === 0x74727565 : sort === 102 && view.getInt32(at + 1) === 0x616c7365) {
      place.kinds |= job.bits.boolean;
      end = at + (sort === 116 ? 4 : 5);
      sort = 116;
    } else {
      end = scanNumber(place, at);
      sort = 48;
    }
    place.values++;
    if (place.lastSort !== sort && place.lastRow === rows) place.isMixed = true;
    place.lastSort = sort;
    place.lastRow = rows;
    return end;
  }

  function shapeOf(place: Place, isOptional = false): JsonShape {
    const { kinds, values, times, numerals, whole, fraction, isPlain, isMixed, isLookup, example, item, span } = place;
    const fields = [...(place.fields ?? [])];
    return {
      ...{
        kinds,
        values,
        times,
        numerals,
        digits: { whole, fraction },
        isPlain,
        isMixed,
        isLookup,
        isOptional,
        example,
        span,
      },
      item: item && shapeOf(item),
      fields:
        place.objects > 0
          ? fields.map(([key, field]) => [key, shapeOf(field, field.occurrences < place.objects)])
          : undefined,
    };
  }

  let longestRow = 0,
    areLines = !job.isArray;
  /** Gives where the next row starts. */
  function scanRows(): number | undefined {
    for (let at = skipSpace(0); ; rows++) {
      rowAt = base + at;
      if (job.isArray ? bytes[at] === 93 : at >= filled) {
        if (job.isArray) at = skipSpace(at + 1);
        return at < filled ? refuse('syntax', at) : undefined;
      }
      if (rowAt >= job.end && at < filled) return rowAt;
      if (bytes[at] !== 123)
        refuse(/^([["\d-]|null|true|false)/.test(bytes.toString('latin1', at, at + 5)) ? 'row' : 'syntax', at);
      const before = lineFeeds;
      at = scanObject(root, at, job.isArray ? 2 : 1);
      longestRow = Math.max(longestRow, base + at - rowAt);
      const inside = lineFeeds;
      at = skipSpace(at);
      if (!job.isArray) areLines &&= inside === before && (lineFeeds > inside || at >= filled);
      else if (bytes[at] === 44) {
        const comma = base + at;
        at = skipSpace(at + 1);
        if (bytes[at] === 93) lastComma = comma;
      } else if (bytes[at] !== 93) refuse('syntax', at);
    }
  }

  let outcome: Pick<RangeScan, 'next' | 'failure'>;
  try {
    outcome = { next: scanRows() };
    isValid &&= isUtf8(bytes.subarray(0, outcome.next === undefined ? filled : outcome.next - base));
  } catch (thrown) {
    if (thrown instanceof Error) throw thrown;
    outcome = { failure: thrown as RangeScan['failure'] };
  } finally {
    closeSync(file);
  }
  return {
    shape: shapeOf(root),
    rows,
    longestRow,
    areLines,
    repeatedKey,
    hasLongNumbers,
    lastComma,
    isUtf8: isValid,
    ...outcome,
  };
}
