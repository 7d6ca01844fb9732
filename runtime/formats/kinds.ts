// forge's own type inference. Every value of a column is given one kind, and the type is the one that holds them all.

import { matches, survivesDouble } from '../sql/exact-cast.js';
import { isNumeric, TIMESTAMPTZ } from '../sql/types.js';
import { quickTest } from './quick.js';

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

const WHOLE = '(0|[1-9][0-9]*)';
const DAY = '[0-9]{4}-[0-9]{2}-[0-9]{2}';
const CLOCK = String.raw`[ T]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]{1,6}0*)?)?`;
const isDay = (text: string): string => `TRY_CAST(${text}[:10] AS DATE) IS NOT NULL`;

/** No value passes two of these, so they can be tried in any order. A leading zero or plus marks a code. */
const TESTS: Readonly<Partial<Record<Kind, (text: string) => string>>> = {
  smallInteger: (text) => matches(text, '-?(0|[1-9][0-9]{0,14})'),
  integer: (text) => `${matches(text, '-?[1-9][0-9]{15,18}')} AND TRY_CAST(${text} AS BIGINT) IS NOT NULL`,
  hugeInteger: (text) => `${matches(text, '-?[1-9][0-9]{18,37}')} AND TRY_CAST(${text} AS BIGINT) IS NULL`,
  float: (text) =>
    `CASE WHEN ${matches(text, String.raw`-?((${WHOLE}\.[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|${WHOLE}(e[+-]?|E[+-])[0-9]+)`)} THEN ${survivesDouble(text)} END`,
  longDecimal: (text) =>
    `CASE WHEN ${matches(text, String.raw`-?${WHOLE}?\.[0-9]+`)} THEN NOT ${survivesDouble(text)} END`,
  maybeFloat: (text) => matches(text, '(?i:-?(nan|inf|infinity))|-?[1-9][0-9]{0,14}E[0-9]{1,2}'),
  boolean: (text) => matches(text, '(?i)true|false'),
  date: (text) => `${matches(text, DAY)} AND TRY_CAST(${text} AS DATE) IS NOT NULL`,
  timestamp: (text) => `${matches(text, DAY + CLOCK)} AND ${isDay(text)}`,
  zonedTimestamp: (text) =>
    `${matches(text, `${DAY}${CLOCK}(Z|[+-](0[0-9]|1[0-5])(:?[0-5][0-9])?)`)} AND ${isDay(text)}`,
};

/** A value that passes the quick test of this type, and this condition, is of the kind. */
const QUICK: Readonly<Partial<Record<Kind, readonly [type: string, condition: (text: string) => string]>>> = {
  smallInteger: ['BIGINT', (text) => `strlen(${text}) <= 15`],
  float: ['DOUBLE', (text) => `contains(${text}, '.')`],
  date: ['DATE', () => 'true'],
  timestamp: ['TIMESTAMP', () => 'true'],
};

export const NUMBER_KINDS: readonly Kind[] = [
  'smallInteger',
  'float',
  'integer',
  'hugeInteger',
  'longDecimal',
  'maybeFloat',
];
export const TIME_KINDS: readonly Kind[] = ['date', 'timestamp', 'zonedTimestamp'];
const ALL_KINDS: readonly Kind[] = [...NUMBER_KINDS, ...TIME_KINDS, 'boolean'];

/** SQL for a value's kind, or 0 for a null. The `likely` kinds are tried first, which is all that most values cost. */
export function kindOf(text: string, candidates: readonly Kind[] = ALL_KINDS, likely = 0): string {
  const ordered = candidates.toSorted((a, b) => Math.sign(KIND[b] & likely) - Math.sign(KIND[a] & likely));
  const branches = ordered.flatMap((kind) => (kind === 'text' ? [] : `WHEN ${TESTS[kind]?.(text)} THEN ${KIND[kind]}`));
  const quick = ordered.flatMap((kind) => {
    const [type, condition] = QUICK[kind] ?? [];
    return type && condition && KIND[kind] & likely
      ? `WHEN ${condition(text)} AND ${quickTest(text, `TRY_CAST(${text} AS ${type})`, type)} THEN ${KIND[kind]}`
      : [];
  });
  return `CASE WHEN ${text} IS NULL THEN 0 ${[...quick, ...branches].join(' ')} ELSE ${KIND.text} END`;
}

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

/** Two aggregates for `Digits`. An exponent counts as too many. */
export function digitsOf(text: string): string {
  return `max(CASE WHEN regexp_matches(${text}, '[eE]') THEN 99 ELSE strlen(regexp_extract(${text}, '^-?([0-9]*)', 1)) END),
    max(strlen(regexp_extract(${text}, '\\.([0-9]*)', 1)))`;
}

export function decimalFor(digits: readonly Digits[]): string {
  const most = (part: keyof Digits): number => digits.reduce((max, each) => Math.max(max, each[part]), 0);
  return most('whole') + most('fraction') <= 38 ? `DECIMAL(38,${most('fraction')})` : 'VARCHAR';
}

/** A cast takes `007` for 7 and `NO` for false. A type that was only inferred must not: SQL that is true of what it may take. */
export function asInferred(text: string, type: string): string | undefined {
  if (type === 'BOOLEAN') return `(${text} = '' OR ${TESTS.boolean?.(text)})`;
  return isNumeric(type) ? `NOT regexp_matches(${text}, '^\\s*([+]|-?0[0-9])')` : undefined;
}
