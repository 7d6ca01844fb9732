// Reduces a column to the few values that decide how it is read. It runs on other threads, so it imports no value.
//
// A value's pattern is its text with the digits blanked out. Values of one pattern read alike, unless a part of a date
// is out of range or a long number loses digits. So a value is kept if it is the first with its pattern, or the first to
// go further in one of those ways. Whatever holds of these witnesses holds of the column, and the first value that
// breaks a spelling is among them.
import type { Tally, ValueKinds } from '../json/value-kinds.js';

export interface Witness {
  readonly text: string;
  /** The number of values that it stands for. */
  count: number;
}

export interface SamplerJob {
  /** For each column, whether its values matter. */
  readonly wanted: readonly boolean[];
  /** The values that may be numbers, those that may be times, and the words that stand for no value. */
  readonly numbers: RegExp;
  readonly times: RegExp;
  readonly words: RegExp;
}

export interface Sampler {
  /** 0 for a column that needs no more values, as it is known to be text. */
  readonly isOpen: Uint8Array;
  readonly witnesses: Witness[][];
  add(column: number, bytes: Buffer, from: number, to: number): void;
  /**
   * Takes the value at `from` if its pattern is known, and gives where it ends, or else -1. It ends before `stop`, or
   * before a control character. Finding its end and its pattern in one loop is what makes a scan quick.
   */
  addKnown(column: number, bytes: Buffer, from: number, stop: number): number;
}

interface Pattern {
  readonly first: Witness;
  readonly length: number;
  readonly sort: 'short' | 'long' | 'time' | 'other';
  /** The offsets at which each run of digits starts and ends. */
  readonly runs: Int32Array;
  /** For a time: the least and the greatest of each run. Two zeros follow once the first two runs have differed. */
  readonly ranges: Int32Array;
  /** For a time: the days from 29 on that were seen, with their month and year. For a long number: its kinds. */
  readonly seen: Set<number>;
  /** A long number that has a decimal mark and no other, and can be judged where it lies. */
  readonly plain: boolean;
  readonly tally: Tally;
  /** A time of 8 to 12 bytes, none of which can be a delimiter that the scan takes quickly. */
  readonly isShortDate: boolean;
  /** Its first runs may be a day, a month and a year. */
  readonly hasDay: boolean;
}

export function createSampler({ wanted, numbers, times, words }: SamplerJob, { kindOfNumber }: ValueKinds): Sampler {
  const ZERO = 48;
  const NINE = 57;
  const POINT = 46;
  const QUOTE = 34;
  /** A column with this many values that are no number and no time needs no more evidence. */
  const OTHERS_AT_MOST = 32;
  const NODES_FOR_OTHERS = 2048;
  const isOpen = Uint8Array.from(wanted, Number);
  const others = new Int32Array(wanted.length);
  const witnesses = wanted.map((): Witness[] => []);
  const patterns = wanted.map((): (Pattern | undefined)[] => []);
  // A trie of the patterns of all columns, with 256 edges a node. Node 0 leads nowhere, and node 1 is the root.
  let edges = new Int32Array(64 * 256);
  let nodes = 2;
  const scratch = Buffer.alloc(512);
  // Dates repeat, so those that were seen lately are remembered: their bytes in three numbers, then column and length.
  const DATES = 2048;
  const dates = new Int32Array(4 * DATES);
  const lastDate = wanted.map((): Pattern | undefined => undefined);

  /** Only a value's first digit is told apart, as 0 or not: a leading zero marks a code. */
  function insert(bytes: Buffer, from: number, to: number): number {
    let node = 1;
    let hadDigit = false;
    for (let at = from; at < to; at++) {
      const byte = bytes[at] as number;
      const isDigit = byte >= ZERO && byte <= NINE;
      if (edges[node * 256 + byte] === 0) {
        if (nodes * 256 === edges.length) {
          const larger = new Int32Array(edges.length * 2);
          larger.set(edges);
          edges = larger;
        }
        const isShared = isDigit && (hadDigit || byte !== ZERO);
        const lowest = isShared ? ZERO + Number(!hadDigit) : byte;
        edges.fill(nodes++, node * 256 + lowest, node * 256 + (isShared ? NINE : byte) + 1);
      }
      node = edges[node * 256 + byte] as number;
      hadDigit ||= isDigit;
    }
    return node;
  }

  function sortOf(text: string): Pattern['sort'] {
    const trimmed = text.trim();
    if (text.length > 200) return 'other';
    if (words.test(trimmed) || /^(|true|false|-?(nan|inf|infinity))$/i.test(trimmed)) return 'short';
    // The whole grammars take long to compile, so they are kept for what these tests leave open.
    if (/^\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d)?$/.test(trimmed)) return 'time';
    const isNumber =
      /^-?\d+(\.\d+)?$/.test(trimmed) || (/\d/.test(text) && !/[a-z]{4}/.test(text) && numbers.test(trimmed));
    if (!isNumber) return /\d\D+\d/.test(text) && times.test(trimmed) ? 'time' : 'other';
    return text.replace(/\D/g, '').length > 15 || /[eE][+-]?\d{3}/.test(text) ? 'long' : 'short';
  }

  function begin(column: number, bytes: Buffer, from: number, to: number): Pattern {
    const first = { text: bytes.toString('utf8', from, Math.min(to, from + 1024)), count: 0 };
    const sort = sortOf(first.text);
    const latin = sort === 'time' || sort === 'long' ? bytes.toString('latin1', from, to) : '';
    // A time's decimals are cut after six, to show whether any value has more.
    const runs = [...latin.matchAll(sort === 'time' ? /\d{1,6}/g : /\d+/g)];
    const pattern: Pattern = {
      first,
      length: to - from,
      sort,
      runs: Int32Array.from(runs.flatMap(({ 0: run, index }) => [index, index + run.length])),
      ranges: new Int32Array(runs.length * 2 + 2).map((_, index) => (index % 2 === 0 ? 1e9 : -1e9)),
      seen: new Set(),
      plain: /^-?\d+[.,]\d+([eE][+-]?\d+)?$/.test(latin),
      tally: { kinds: 0, times: 0, numerals: 0, whole: 0, fraction: 0, isPlain: true },
      isShortDate: sort === 'time' && /^[\w./-]{8,12}$/.test(latin),
      hasDay: !/^[^\d]*\d+:/.test(latin),
    };
    witnesses[column]?.push(first);
    if (sort !== 'other' || (nodes < NODES_FOR_OTHERS && to - from < 32))
      (patterns[column] as Pattern[])[insert(bytes, from, to)] = pattern;
    return pattern;
  }

  function widen(ranges: Int32Array, index: number, value: number): true {
    ranges[index] = Math.min(value, ranges[index] as number);
    ranges[index + 1] = Math.max(value, ranges[index + 1] as number);
    return true;
  }

  const isFirstSeen = (seen: Set<number>, key: number): boolean => seen.size < seen.add(key).size;

  function isNewTime({ runs, ranges, seen, hasDay }: Pattern, bytes: Buffer, from: number): boolean {
    const last = runs.length;
    let isNew = false;
    let day = 0;
    let isLate = false;
    for (let index = 0; index < last; index += 2) {
      let at = from + (runs[index] as number);
      const to = from + (runs[index + 1] as number);
      const scale = to - at > 2 ? 10_000 : 100;
      let value = (bytes[at++] as number) - ZERO;
      while (at < to) value = (value * 10 + (bytes[at++] as number) - ZERO) | 0;
      if (value < (ranges[index] as number) || value > (ranges[index + 1] as number))
        isNew = widen(ranges, index, value);
      if (index > 4 || !hasDay) continue;
      if (index === 2 && day !== value && ranges[last] !== 0) isNew = widen(ranges, last, 0);
      // One of the three may have four digits, and the others have two.
      day = (day * scale + value) | 0;
      if (value >= 29 && value <= 31) isLate = true;
    }
    return (isLate && isFirstSeen(seen, day)) || isNew;
  }

  /** The kind of its digits as a whole number, or with the last mark before any exponent as the decimal one. */
  function kindOfDigits({ runs, tally }: Pattern, bytes: Buffer, from: number, isWhole: boolean): number {
    const last = from + (runs[runs.length - 2] as number);
    const before = bytes[last - 1] as number;
    const isSigned = before === 43 || before === 45;
    const hasExponent = runs.length > 2 && ((bytes[last - (isSigned ? 2 : 1)] as number) | 32) === 101;
    const count = runs.length - (hasExponent ? 2 : 0);
    let length = 0;
    let point = -1;
    for (let index = 0; index < count; index += 2) {
      const at = from + (runs[index] as number);
      if (!isWhole && index === count - 2 && at > from && (bytes[at - 1] === POINT || bytes[at - 1] === 44)) {
        point = length;
        scratch[length++] = POINT;
      }
      for (let each = at; each < from + (runs[index + 1] as number); each++) scratch[length++] = bytes[each] as number;
    }
    const digitsTo = length;
    if (hasExponent)
      length += bytes.copy(scratch, length, last - (isSigned ? 2 : 1), from + (runs[runs.length - 1] as number));
    return kindOfNumber(scratch, 0, point < 0 ? digitsTo : point, digitsTo, length, tally);
  }

  function isNewNumber(pattern: Pattern, bytes: Buffer, from: number, to: number): boolean {
    const { runs, seen, plain } = pattern;
    if (plain) {
      const kind = kindOfNumber(bytes, from, from + (runs[1] as number), from + (runs[3] as number), to, pattern.tally);
      const isNew = (pattern.tally.kinds & kind) === 0;
      pattern.tally.kinds |= kind;
      return isNew;
    }
    const mayBeGrouped = runs.length > 4;
    const asWhole = mayBeGrouped ? kindOfDigits(pattern, bytes, from, true) : 0;
    const kinds = asWhole * 4096 + kindOfDigits(pattern, bytes, from, false);
    // The sign is left out, so the least integer of 64 bits is kept apart from the greater ones that it resembles.
    const isLeast = scratch[0] === NINE && scratch.toString('latin1', 0, 19) === '9223372036854775808';
    return isFirstSeen(seen, isLeast ? -kinds : kinds);
  }

  function add(column: number, bytes: Buffer, from: number, to: number): void {
    const trie = edges;
    let node = 1;
    for (let at = from; at < to; at++) node = trie[(node << 8) | (bytes[at] as number)] as number;
    take((patterns[column] as Pattern[])[node] ?? begin(column, bytes, from, to), column, bytes, from, to);
  }

  const fourAt = (bytes: Buffer, at: number): number =>
    (bytes[at] as number) |
    ((bytes[at + 1] as number) << 8) |
    ((bytes[at + 2] as number) << 16) |
    ((bytes[at + 3] as number) << 24);

  /** Whether a value of 8 to 12 bytes was seen before in its column. */
  function isKnownDate(column: number, bytes: Buffer, from: number, length: number, remembers: boolean): boolean {
    const a = fourAt(bytes, from);
    const b = fourAt(bytes, from + 4);
    const c = fourAt(bytes, from + length - 4);
    const d = column * 16 + length;
    const at =
      ((Math.imul(a ^ Math.imul(b ^ Math.imul(c + d, 0x2c1b3c6d), 0x297a2d39), 0x1b873593) >>> 21) % DATES) * 4;
    if (!remembers) return dates[at] === a && dates[at + 1] === b && dates[at + 2] === c && dates[at + 3] === d;
    dates[at] = a;
    dates[at + 1] = b;
    dates[at + 2] = c;
    dates[at + 3] = d;
    return true;
  }

  function addKnown(column: number, bytes: Buffer, from: number, stop: number): number {
    const last = lastDate[column];
    if (last !== undefined && from + last.length < bytes.length) {
      const after = bytes[from + last.length] as number;
      if ((after === stop || after <= 13) && isKnownDate(column, bytes, from, last.length, false)) {
        last.first.count++;
        return from + last.length;
      }
    }
    const trie = edges;
    let node = 1;
    let at = from;
    for (let byte = bytes[at] as number; byte !== stop && byte > 13; byte = bytes[++at] as number)
      node = trie[(node << 8) | byte] as number;
    const pattern = (patterns[column] as Pattern[])[node];
    // A tab may be a part of the value, and a line end a part of one in quotes.
    const isWhole = bytes[at] === stop || (stop !== QUOTE && (bytes[at] === 10 || bytes[at] === 13));
    if (pattern === undefined || !isWhole || (stop === QUOTE && bytes[at + 1] === QUOTE)) return -1;
    if (pattern.sort === 'short') pattern.first.count++;
    else take(pattern, column, bytes, from, at);
    if (pattern.isShortDate && isKnownDate(column, bytes, from, pattern.length, true)) lastDate[column] = pattern;
    return at;
  }

  function take(pattern: Pattern, column: number, bytes: Buffer, from: number, to: number): void {
    const { sort, first } = pattern;
    if (sort === 'short') first.count++;
    else if (sort === 'other') {
      first.count++;
      others[column] = (others[column] as number) + 1;
      if (others[column] === OTHERS_AT_MOST) isOpen[column] = 0;
    } else if (
      (sort === 'time' ? isNewTime(pattern, bytes, from) : isNewNumber(pattern, bytes, from, to)) &&
      first.count > 0
    )
      witnesses[column]?.push({ text: bytes.toString('utf8', from, to), count: 1 });
    else first.count++;
  }

  return { isOpen, witnesses, add, addKnown };
}
