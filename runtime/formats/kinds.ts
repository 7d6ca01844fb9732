// forge's own type inference. Every value of a column is given one kind, and the type is the one that holds them all.

import { matches } from '../sql/exact-cast.js';
import { isNumeric, TIMESTAMPTZ } from '../sql/types.js';

export const KIND = {
  /** Up to 15 digits, which a double holds too. */
  smallInteger: 1,
  integer: 2,
  /** Beyond 64 bits. */
  hugeInteger: 4,
  float: 8,
  /** More digits than a double keeps. */
  longDecimal: 16,
  /** `NaN`, `inf` and `12E3`: numbers among other fractions, and words or codes otherwise. */
  maybeFloat: 32,
  boolean: 64,
  date: 128,
  timestamp: 256,
  zonedTimestamp: 512,
  text: 1024,
  /** Beside a kind of time stamp: it has digits beyond the microsecond. */
  nanoseconds: 2048,
  /** Beside a kind of date or time stamp: its year is beyond those that nanoseconds can count. */
  distant: 4096,
  /** `120:00:00` */
  duration: 8192,
  /** `09:30:00`: a duration among others, and otherwise text, which sorts rightly as it is. */
  clock: 16384,
} as const;

export type Kind = keyof typeof KIND;

export const TIME_BITS = KIND.date | KIND.timestamp | KIND.zonedTimestamp | KIND.nanoseconds | KIND.distant;

/** Whether a double keeps every digit that is written. It also runs on other threads, so it uses nothing outside. */
export function keepsDigits(text: string): boolean {
  const number = Number(text);
  const significant = (each: string): string => each.replace(/[eE].*|\D/g, '').replace(/^0+|0+$/g, '');
  const digits = significant(text);
  if (number === 0 || !Number.isFinite(number)) return digits === '';
  if (digits === significant(String(number))) return true;
  if (digits === significant(number.toExponential(Math.min(digits.length - 1, 60)))) return true;
  // JavaScript rounds a half up, where C's printf may round it down to an even digit.
  return /[02468]$/.test(digits) && `${digits}5` === significant(number.toExponential(100));
}

function kindOfNumber(text: string): number {
  if (/^-?(0|[1-9]\d{0,14})$/.test(text)) return KIND.smallInteger;
  if (/^-?[1-9]\d{15,37}$/.test(text))
    return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? KIND.integer : KIND.hugeInteger;
  if (/^-?(nan|inf|infinity)$/i.test(text) || /^-?[1-9]\d{0,14}E\d\d?$/.test(text)) return KIND.maybeFloat;
  if (!/^-?(((0|[1-9]\d*)\.\d*|\.\d+)([eE][+-]?\d+)?|(0|[1-9]\d*)(e[+-]?|E[+-])\d+)$/.test(text)) return KIND.text;
  if (keepsDigits(text)) return KIND.float;
  return /^-?\d*\.\d+$/.test(text) ? KIND.longDecimal : KIND.text;
}

const ISO_TIME =
  /^(\d{4})-(\d\d)-(\d\d)(?:([ T])(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.(\d{1,9})0*)?)?(Z|[+-](?:0\d|1[0-5])(?::?[0-5]\d)?)?)?$/;

function isRealDay(year: number, month: number, day: number): boolean {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return day >= 1 && day <= ([31, isLeap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1] ?? 0);
}

/** The `KIND` bits of one value in its plain spelling. A leading zero or plus marks a code, which is text. */
export function kindOfText(text: string): number {
  const [, year, month, day, hasClock, fraction = '', zone] = ISO_TIME.exec(text) ?? [];
  if (year === undefined) return /^(true|false)$/i.test(text) ? KIND.boolean : kindOfNumber(text);
  if (!isRealDay(Number(year), Number(month), Number(day))) return KIND.text;
  const kind = zone ? KIND.zonedTimestamp : hasClock ? KIND.timestamp : KIND.date;
  const isDistant = year < '1678' || year > '2261';
  return kind | (/[1-9]/.test(fraction.slice(6)) ? KIND.nanoseconds : 0) | (isDistant ? KIND.distant : 0);
}

/** Stands for a decimal whose size must still be measured. */
export const WIDE_DECIMAL = 'DECIMAL';

export function typeOfKinds(kinds: number): string {
  const only = (...allowed: Kind[]): boolean =>
    kinds !== 0 && (kinds & ~allowed.reduce((bits, kind) => bits | KIND[kind], 0)) === 0;
  if (only('boolean')) return 'BOOLEAN';
  if (only('smallInteger', 'integer')) return 'BIGINT';
  if (only('smallInteger', 'integer', 'hugeInteger')) return 'HUGEINT';
  if (only('smallInteger', 'float', 'maybeFloat') && kinds & KIND.float) return 'DOUBLE';
  if (only('smallInteger', 'integer', 'hugeInteger', 'float', 'longDecimal')) return WIDE_DECIMAL;
  if (only('date', 'distant')) return 'DATE';
  if (only('date', 'timestamp', 'distant')) return 'TIMESTAMP';
  if (only('zonedTimestamp', 'distant')) return TIMESTAMPTZ;
  // DuckDB has no type for nanoseconds with a zone, so those are given in UTC.
  if (only('date', 'timestamp', 'nanoseconds') || only('zonedTimestamp', 'nanoseconds')) return 'TIMESTAMP_NS';
  return only('duration', 'clock') && kinds & KIND.duration ? 'INTERVAL' : 'VARCHAR';
}

/** The most digits before and after the point. */
export interface Digits {
  readonly whole: number;
  readonly fraction: number;
}

/** An exponent counts as too many digits. */
export function digitsOf(numbers: readonly string[]): Digits {
  let [whole, fraction] = [0, 0];
  for (const text of numbers) {
    const [, before = '', after = '', exponent] = /^-?(\d*)\.?(\d*)([eEiInN])?/.exec(text) ?? [];
    whole = Math.max(whole, exponent ? 99 : before.length);
    fraction = Math.max(fraction, after.length);
  }
  return { whole, fraction };
}

const HELD_KINDS: Readonly<Record<string, number>> = {
  BOOLEAN: KIND.boolean,
  BIGINT: KIND.smallInteger | KIND.integer,
  HUGEINT: KIND.smallInteger | KIND.integer | KIND.hugeInteger,
  DOUBLE: KIND.smallInteger | KIND.float | KIND.maybeFloat,
  DATE: KIND.date | KIND.distant,
  TIMESTAMP: KIND.date | KIND.timestamp | KIND.distant,
  TIMESTAMP_NS: KIND.date | KIND.timestamp | KIND.zonedTimestamp | KIND.nanoseconds,
  [TIMESTAMPTZ]: KIND.zonedTimestamp | KIND.distant,
  INTERVAL: KIND.duration | KIND.clock,
};

const SMALLER_INTEGERS: Readonly<Record<string, string>> = { INTEGER: 'DECIMAL(9,0)', SMALLINT: 'DECIMAL(4,0)' };

/** Whether DuckDB's own cast gives every such value exactly. */
export function typeHolds(type: string, kinds: number, digits: Digits | undefined): boolean {
  const [, precision, scale] = /^DECIMAL\((\d+),(\d+)\)$/.exec(SMALLER_INTEGERS[type] ?? type)?.map(Number) ?? [];
  if (precision === undefined || scale === undefined)
    return type in HELD_KINDS && (kinds & ~(HELD_KINDS[type] ?? 0)) === 0;
  const numbers = (HELD_KINDS.HUGEINT ?? 0) | (scale > 0 ? KIND.float | KIND.longDecimal : 0);
  return (
    (kinds & ~numbers) === 0 && digits !== undefined && digits.fraction <= scale && digits.whole <= precision - scale
  );
}

export function decimalFor(digits: readonly Digits[]): string {
  const most = (part: keyof Digits): number => digits.reduce((max, each) => Math.max(max, each[part]), 0);
  return most('whole') + most('fraction') <= 38 ? `DECIMAL(38,${most('fraction')})` : 'VARCHAR';
}

/** A cast takes `007` for 7 and `NO` for false. A type that was only inferred must not: SQL that is true of what it may take. */
export function asInferred(text: string, type: string): string | undefined {
  if (type === 'BOOLEAN') return `(${text} = '' OR ${matches(text, '(?i)true|false')})`;
  return isNumeric(type) ? `NOT regexp_matches(${text}, '^\\s*([+]|-?0[0-9])')` : undefined;
}
