// Dates and times as people write them. Each value gives the `strptime` format by which DuckDB reads its like.
import { literal, literalList } from '../../sql/quote.js';
import type { PlainValue } from './types.js';

/** English in short and in full, then German, French and Spanish. */
const MONTHS = [
  'jan january januar jänner janv janvier ene enero',
  'feb february februar févr février febrero',
  'mar march mär märz mrz mars marzo',
  'apr april avr avril abr abril',
  'may may mai mayo',
  'jun june juni juin junio',
  'jul july juli juil juillet julio',
  'aug august août ago agosto',
  'sep september sept septembre septiembre',
  'oct october okt oktober octobre octubre',
  'nov november novembre noviembre',
  'dec december dez dezember déc décembre dic diciembre',
].map((names) => names.split(' '));

const monthIndex = (word: string): number => MONTHS.findIndex((names) => names.includes(word.toLowerCase()));

const MONTH = `(?<b>${MONTHS.flat().join('|')})`;
const WEEKDAY = '(?:(?<a>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}),? )?';
const DAY = String.raw`(?<d>\d\d?)(?:st|nd|rd|th|er)?`;
const YEAR = String.raw`(?<y>\d{4}|\d\d)`;
const ZONE = String.raw`(?: ?(?:(?<u>z|utc|gmt)|(?<z>[+-]\d\d(?::?\d\d)?)))?`;
const CLOCK = String.raw`(?:(?:t|,? +)(?<H>\d\d?):(?<M>\d\d)(?::(?<S>\d\d)(?:\.(?<f>\d{1,9}))?)?(?: ?(?<p>[ap]m))?${ZONE})?`;

/** The order decides which of `first` and `second` is the day. */
const FORMS = [
  String.raw`(?<y>\d{4})[./-] ?(?<m>\d\d?)[./-] ?(?<d>\d\d?)\.?`,
  String.raw`(?<first>\d\d?)[./-] ?(?<second>\d\d?)[./-] ?(?<y>\d{4})\.?`,
  String.raw`(?<first>\d\d?)/(?<second>\d\d?)/(?<y>\d\d)`,
  String.raw`(?<first>\d\d)\.(?<second>\d\d)\.(?<y>\d\d)`,
  String.raw`${WEEKDAY}${DAY}\.?(?: de |[ /-])?${MONTH}\.?,?(?: de |[ /-])?${YEAR}`,
  String.raw`${WEEKDAY}${MONTH}\.?[ /-]${DAY},?[ /-]${YEAR}`,
  String.raw`(?<y>\d{4})[ /-]${MONTH}[ /-](?<d>\d\d?)`,
];
const PARSERS = FORMS.map((form) => new RegExp(`^${form}${CLOCK}$`, 'id'));

const DURATION = String.raw`-?\d{1,9}:\d\d:\d\d(?:\.\d{1,6})?`;
const ISO = /^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?(Z|[+-]\d\d(:?\d\d)?)?)?)?$/;

/** Without regard to case, it matches every date, time stamp and duration, and impossible ones too. */
export const TIME_PATTERN =
  String.raw`(?:${FORMS.join('|')})${CLOCK}|\d{4}-\d\d-\d\d[ T][\d:]{8}\.\d+(?:Z|[+-][\d:]+)?|${DURATION}`.replace(
    /\?<\w+>/g,
    '?:',
  );

type Parts = Readonly<Record<string, string | undefined>>;

/** The `strptime` code of each part. One that is absent stays as it is written. */
function codesOf({ a = '', b = '', y = '', f = '', p }: Parts, isDayFirst: boolean): Parts {
  const isWeekday = /^(mon|tues|wednes|thurs|fri|satur|sun)day$/i.test(a);
  return {
    a: a.length === 3 ? '%a' : isWeekday ? '%A' : undefined,
    b: MONTHS[monthIndex(b)]?.indexOf(b.toLowerCase()) === 1 ? '%B' : '%b',
    first: isDayFirst ? '%d' : '%m',
    second: isDayFirst ? '%m' : '%d',
    y: y.length === 4 ? '%Y' : '%y',
    H: p ? '%I' : '%H',
    f: f.length > 6 ? '%n' : '%f',
    ...{ d: '%d', m: '%m', M: '%M', S: '%S', p: '%p', z: '%z' },
  };
}

function formatOf(match: RegExpExecArray, isDayFirst: boolean): string {
  const codes = codesOf(match.groups ?? {}, isDayFirst);
  return Object.entries(match.indices?.groups ?? {}).reduceRight(
    (format, [name, span]) =>
      span && codes[name] ? format.slice(0, span[0]) + codes[name] + format.slice(span[1]) : format,
    match[0],
  );
}

function plainClock({ H, M, S = '00', f, p, u, z }: Parts): string | undefined {
  if (H === undefined) return '';
  if (p && (Number(H) < 1 || Number(H) > 12)) return undefined;
  const hour = p ? (Number(H) % 12) + (/p/i.test(p) ? 12 : 0) : H;
  return ` ${String(hour).padStart(2, '0')}:${M}:${S}${f ? `.${f}` : ''}${u ? 'Z' : (z ?? '')}`;
}

/** `text` is trimmed. The day that it gives may not exist. A year of two digits is from 1969 to 2068, as in DuckDB. */
export function readDate(text: string, order: 'day first' | 'month first'): PlainValue | undefined {
  if (ISO.test(text)) return { plain: text, marks: [] };
  const match = PARSERS.reduce<RegExpExecArray | null>((found, parser) => found ?? parser.exec(text), null);
  const clock = match?.groups && plainClock(match.groups);
  if (!match?.groups || clock === undefined) return undefined;
  const { y = '', b, first, second } = match.groups;
  const [day, month] = order === 'day first' ? [first, second] : [second, first];
  const { d = day, m = month ?? monthIndex(b ?? '') + 1 } = match.groups;
  const year = y.length === 4 ? y : `${y < '69' ? 20 : 19}${y}`;
  return {
    plain: `${year}-${String(m).padStart(2, '0')}-${String(d).padStart(2, '0')}${clock}`,
    marks: b ? [b] : [],
    format: formatOf(match, order === 'day first'),
  };
}

/** A duration, or a time of day, which has the same form. */
export function readDuration(text: string): 'duration' | 'clock' | undefined {
  if (!/^-?\d{1,9}:[0-5]\d:[0-5]\d(\.\d{1,6})?$/.test(text)) return undefined;
  return /^([01]\d|2[0-3]):/.test(text) ? 'clock' : 'duration';
}

/** `strptime` knows only the English names of months. */
function withEnglishMonths(text: string, words: readonly string[]): string {
  const english = (word: string): string[] => MONTHS[monthIndex(word)]?.slice(0, 2) ?? [];
  const foreign = words.filter((word) => !english(word).includes(word.toLowerCase()));
  if (foreign.length === 0) return text;
  const word = `regexp_extract(${text}, ${literal(words.toSorted((a, b) => b.length - a.length).join('|'))})`;
  const cases = foreign.map(
    (each) => `WHEN ${literal(each)} THEN replace(${text}, ${literal(each)}, '${english(each)[0]}')`,
  );
  return `CASE ${word} ${cases.join(' ')} ELSE ${text} END`;
}

/** SQL for the time stamp of values that `readDate` has read by these formats. It is null for one that is ISO. */
export function parsedDateSql(text: string, formats: readonly string[], months: readonly string[]): string {
  // `%Y` would take 24 for the year 24, so `%y` is tried first.
  const ordered = formats.toSorted((a, b) => Number(b.includes('%y')) - Number(a.includes('%y')));
  if (!ordered.some((format) => format.includes('%n')))
    return `try_strptime(${withEnglishMonths(text, months)}, ${ordered.length > 1 ? literalList(ordered) : literal(ordered[0] ?? '')})`;
  // With a zone, `strptime` keeps no nanoseconds, so the decimals are read apart.
  const decimals = String.raw`(:\d\d:\d\d)\.(\d+)`;
  const whole = `regexp_replace(${withEnglishMonths(text, months)}, '${decimals}', '\\1')`;
  const parsed = `try_strptime(${whole}, ${literalList([...new Set(ordered.map((format) => format.replace(/\.%[fn]/, '')))])})`;
  return `strftime(${parsed}::TIMESTAMP, '%Y-%m-%d %H:%M:%S.') || regexp_extract(${text}, '${decimals}', 2) || '0'`;
}
