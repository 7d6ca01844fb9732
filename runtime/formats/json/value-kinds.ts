// The kinds that `kindOfText` gives, for JSON's numbers and strings, and without making a text of their bytes.
// It runs on other threads, so it imports no value.
import type { KIND } from '../kinds.js';

/** What is counted of the values at one path. */
export interface Tally {
  kinds: number;
  times: number;
  numerals: number;
  whole: number;
  fraction: number;
  isPlain: boolean;
}

export interface ValueKinds {
  /** `point` is where the whole digits end, `digitsTo` where the decimals do, and `to` where the exponent does. */
  kindOfNumber(bytes: Buffer, from: number, point: number, digitsTo: number, to: number, tally: Tally): number;
  /** A string is never taken for a number, but JSON has no other way to write a date. A quote stands at `to`. */
  kindOfString(bytes: Buffer, from: number, to: number, tally: Tally): number;
}

export function valueKinds(bits: typeof KIND, keepsDigits: (text: string) => boolean): ValueKinds {
  const POWERS = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
  const isDigit = (byte: number | undefined): boolean => ((byte as number) - 48) >>> 0 < 10;

  /** The upper half of a double's bits. Products of halves are exact. */
  function upper(value: number): number {
    const scaled = value * 134217729;
    return scaled - (scaled - value);
  }

  /** Whether some double is within half a unit of `(high + low) / power`, which then prints with the same digits. */
  function isNearDouble(high: number, low: number, power: number): boolean {
    const guess = (high + low) / power;
    const product = guess * power;
    const a = upper(guess);
    const b = upper(power);
    const error = a * b - product + a * (power - b) + (guess - a) * b + (guess - a) * (power - b);
    const rest = high - product + low - error;
    return Math.abs(rest - (guess + rest / power - guess) * power) < 0.4999;
  }

  /** A quick test, which most doubles pass. `first` and `last` are the outer digits that are not zero. `scale` is the place of the last, after the point. */
  function isSurelyDouble(bytes: Buffer, first: number, last: number, count: number, scale: number): boolean {
    if (count <= 15) return Math.abs(count - scale) < 300;
    if (count > 18 || scale < 0 || scale > 22) return false;
    let high = 0;
    let low = 0;
    for (let at = first, left = count; at <= last; at++) {
      const digit = (bytes[at] as number) - 48;
      if (digit < 0) continue;
      if (left-- > 9) high = high * 10 + digit;
      else low = low * 10 + digit;
    }
    return isNearDouble(high * 1e9, low, POWERS[scale] as number);
  }

  function kindOfInteger(bytes: Buffer, from: number, to: number, digits: number): number {
    if (digits !== 19) return digits < 19 ? bits.integer : digits <= 38 ? bits.hugeInteger : bits.text;
    const isSurelySmall = (bytes[to - 19] as number) < 57;
    const fits = (value: bigint): boolean => BigInt.asIntN(64, value) === value;
    return isSurelySmall || fits(BigInt(bytes.toString('latin1', from, to))) ? bits.integer : bits.hugeInteger;
  }

  function kindOfNumber(
    bytes: Buffer,
    from: number,
    point: number,
    digitsTo: number,
    to: number,
    tally: Tally,
  ): number {
    let first = bytes[from] === 45 ? from + 1 : from;
    let whole = point - first;
    let fraction = Math.max(0, digitsTo - point - 1);
    let kind: number = bits.float;
    if (to === point) kind = kindOfInteger(bytes, from, to, whole);
    else {
      let last = digitsTo - 1;
      while (first < digitsTo && (bytes[first] as number) <= 48) first++;
      while (last > first && (bytes[last] as number) <= 48) last--;
      const count = last - first + (first < point && point < last ? 0 : 1);
      const exponent = to > digitsTo ? Number(bytes.toString('latin1', digitsTo + 1, to)) : 0;
      const scale = count === 0 ? 0 : (last < point ? last + 1 : last) - point - exponent;
      // The exact test is slow, and past 17 digits it changes nothing once a value has failed it.
      const isLong = count > 17 && to === digitsTo;
      const isDouble =
        !(isLong && tally.kinds & bits.longDecimal) &&
        (isSurelyDouble(bytes, first, last, count, scale) || keepsDigits(bytes.toString('latin1', from, to)));
      if (!isDouble) kind = to > digitsTo ? bits.text : bits.longDecimal;
      else if (!isLong) {
        // As DuckDB prints it. An exponent counts as too many digits.
        whole = count - scale < -5 || count - scale > 21 ? 99 : Math.max(1, count - scale);
        fraction = Math.max(1, scale);
      }
    }
    if (whole > tally.whole) tally.whole = whole;
    if (fraction > tally.fraction) tally.fraction = fraction;
    return kind;
  }

  /** 100 where they are not two digits. */
  const pairAt = (bytes: Buffer, at: number): number =>
    isDigit(bytes[at]) && isDigit(bytes[at + 1]) ? (bytes[at] as number) * 10 + (bytes[at + 1] as number) - 528 : 100;

  function isDay(bytes: Buffer, at: number): boolean {
    const century = pairAt(bytes, at);
    const year = pairAt(bytes, at + 2);
    const month = pairAt(bytes, at + 5);
    const day = pairAt(bytes, at + 8);
    if (century > 99 || year > 99 || bytes[at + 7] !== 45 || month < 1 || month > 12 || day < 1) return false;
    if (month !== 2) return day <= 30 + ((month + (month >> 3)) & 1);
    return day <= ((year || century) % 4 === 0 ? 29 : 28);
  }

  function isZone(bytes: Buffer, at: number, to: number): boolean {
    if (bytes[at] === 90) return to === at + 1;
    if ((bytes[at] !== 43 && bytes[at] !== 45) || pairAt(bytes, at + 1) > 15) return false;
    return to === at + 3 || (to === at + (bytes[at + 3] === 58 ? 6 : 5) && pairAt(bytes, to - 2) < 60);
  }

  /** Of what follows a day. */
  function kindOfClock(bytes: Buffer, from: number, to: number, tally: Tally): number {
    const isClock = (bytes[from] === 84 || bytes[from] === 32) && pairAt(bytes, from + 1) < 24;
    if (!isClock || bytes[from + 3] !== 58 || pairAt(bytes, from + 4) >= 60) return bits.text;
    let at = from + 6;
    let decimals = 0;
    if (bytes[at] === 58 && pairAt(bytes, at + 1) < 60) {
      at += 3;
      const point = at;
      if (bytes[at] === 46 && isDigit(bytes[at + 1]))
        for (at++; isDigit(bytes[at]); at++) if (bytes[at] !== 48) decimals = at - point;
    } else tally.isPlain = false;
    if (decimals > 9 || (at < to && !isZone(bytes, at, to))) return bits.text;
    return (at === to ? bits.timestamp : bits.zonedTimestamp) | (decimals > 6 ? bits.nanoseconds : 0);
  }

  function isNumeral(bytes: Buffer, from: number, to: number): boolean {
    const first = bytes[from] === 45 ? from + 1 : from;
    let at = first;
    while (isDigit(bytes[at])) at++;
    if (at === first || (bytes[first] === 48 && at > first + 1)) return false;
    if (bytes[at] === 46 && isDigit(bytes[at + 1])) for (at++; isDigit(bytes[at]); ) at++;
    return at === to;
  }

  function kindOfString(bytes: Buffer, from: number, to: number, tally: Tally): number {
    if (to - from < 10 || bytes[from + 4] !== 45 || !isDay(bytes, from)) {
      if (isNumeral(bytes, from, to)) tally.numerals++;
      return bits.text;
    }
    const kind = to - from === 10 ? bits.date : kindOfClock(bytes, from + 10, to, tally);
    if (kind === bits.text) return kind;
    tally.times++;
    const year = pairAt(bytes, from) * 100 + pairAt(bytes, from + 2);
    return year < 1678 || year > 2261 ? kind | bits.distant : kind;
  }

  return { kindOfNumber, kindOfString };
}
