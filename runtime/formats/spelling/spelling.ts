// A spelling is a way to write a column's numbers or dates. It is read in TypeScript, and rewritten to plain form in SQL.
import { literal, literalList } from '../../sql/quote.js';
import { parsedDateSql, readDate } from './dates.js';
import { plainNumberSql, readNumber } from './numbers.js';
import type { PlainValue, Rewrite, Spelling } from './types.js';

/** Locks pin these names. */
export const NUMBER_SPELLINGS = ['decimal point', 'decimal comma'] as const;
export const DATE_SPELLINGS = ['day first', 'month first'] as const;

export const isOfNumbers = (spelling: Spelling): boolean => spelling.startsWith('decimal ');
export const isDateFormat = (spelling: Spelling): boolean => spelling.includes('%');

const markOf = (spelling: Spelling): '.' | ',' => (spelling === 'decimal comma' ? ',' : '.');

export const spellingOfMark = (mark: string): Spelling => (mark === ',' ? 'decimal comma' : 'decimal point');

export function orderOfFormat(format: string): Spelling | undefined {
  if (/^%-?d\W+%-?m/.test(format)) return 'day first';
  return /^%-?m\W+%-?d/.test(format) ? 'month first' : undefined;
}

/** `text` is trimmed. */
export function readValue(text: string, spelling: Spelling): PlainValue | undefined {
  if (isOfNumbers(spelling)) return readNumber(text, markOf(spelling));
  return readDate(text, spelling === 'month first' ? spelling : 'day first');
}

const PADDING = ' \t\u00A0\u202F';

export const trimValue = (text: string): string => text.replace(/^[ \t\u00A0\u202F]+|[ \t\u00A0\u202F]+$/g, '');

const trimmed = (text: string): string => `nullif(trim(${text}, ${literal(PADDING)}), '')`;

/** SQL for values that were all seen to have this spelling: plain text, or for dates perhaps a time stamp. */
export function rewriteSql(raw: string, spelling: Spelling | undefined, rewrite: Rewrite, type: string): string {
  const { marks, formats, isPadded } = rewrite;
  const text = isPadded ? trimmed(raw) : raw;
  if (spelling !== undefined && isOfNumbers(spelling)) return plainNumberSql(text, markOf(spelling), marks);
  if (formats.length === 0) return text;
  return `coalesce(CAST(${parsedDateSql(text, formats, marks)} AS ${type}), CAST(${text} AS ${type}))`;
}

/** A column of time stamps may follow the `date_format` of the source's dates. */
const CLOCKS = [' %H:%M', ' %H:%M:%S', ' %H:%M:%S.%f', 'T%H:%M:%S', ' %I:%M %p', ' %I:%M:%S %p'];

/** SQL for the plain form of a value in a `date_format`. One that does not follow it stays as it is. */
export function respell(raw: string, format: string): string {
  const text = trimmed(raw);
  const plain = (formats: readonly string[], type: string): string => {
    const parsed = `try_strptime(${text}, ${literalList(formats)})`;
    // `%Y` would take 24 for the year 24.
    return `CASE WHEN year(${parsed}) >= 1000 THEN ${parsed}::${type}::VARCHAR END`;
  };
  if (/%-?[HIMSTXczZ]/.test(format))
    return `coalesce(${plain([format], /%[zZ]/.test(format) ? 'TIMESTAMPTZ' : 'TIMESTAMP')}, ${text})`;
  const timed = CLOCKS.map((clock) => format + clock);
  return `coalesce(${plain([format], 'DATE')}, ${plain(timed, 'TIMESTAMP')}, ${text})`;
}
