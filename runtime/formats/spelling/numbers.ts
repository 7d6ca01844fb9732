// Numbers as people write them: with a decimal mark, groups of digits, a sign and a currency.
import { literal } from '../../sql/quote.js';
import type { PlainValue } from './types.js';

type Mark = '.' | ',';

const CODES =
  `AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN MYR NGN NOK NZD
  PLN RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR kr\\.? Kr\\.? zł Kč Ft Fr\\.? lei Rs\\.?`.split(/\s+/);
const CURRENCY = String.raw`(?:[A-Z]{1,2}\$|\p{Sc}|${CODES.join('|')})`;
const SIGN = '[-−+]';

function digitsPattern(mark: Mark): string {
  const gaps = [mark === '.' ? ',' : '\\.', '[ \u00A0\u202F\u2009]', "['’]"];
  const grouped = gaps.map((gap) => String.raw`[1-9]\d{0,2}(?:${gap}\d{3})+`);
  if (mark === '.') grouped.push(String.raw`[1-9]\d?(?:,\d\d)+,\d{3}`);
  const bare = mark === '.' ? String.raw`|\d+\.` : '';
  return String.raw`(?:(?:${grouped.join('|')}|\d+)(?:[${mark}]\d+)?|[${mark}]\d+${bare})(?:[eE][+-]?\d+)?`;
}

const BEFORE = String.raw`(?:(?:${SIGN}|\()\s?)?(?:${CURRENCY}\s?(?:(?:${SIGN}|\()\s?)?)?`;
const AFTER = String.raw`(?: ?${SIGN}|\))?(?:\s?${CURRENCY}(?:${SIGN}|\))?)?`;
const WORDS = '-?(?:[Nn][Aa][Nn]|[Ii][Nn][Ff](?:[Ii][Nn][Ii][Tt][Yy])?)';

/** Matches every number in either spelling, and a few other texts. */
export const NUMBER_PATTERN = `${BEFORE}(?:${digitsPattern('.')}|${digitsPattern(',')})${AFTER}|${WORDS}`;

const parserFor = (mark: Mark): RegExp => new RegExp(`^(${BEFORE})(${digitsPattern(mark)})(${AFTER})$`, 'u');
const PARSERS = { '.': parserFor('.'), ',': parserFor(',') };
const CURRENCIES = new RegExp(CURRENCY, 'gu');
const PLAIN = new RegExp(String.raw`^(?:-?\d+|${WORDS})$`);

/** `text` is trimmed. Accountants write a negative amount in brackets, and some systems with its sign last. */
export function readNumber(text: string, mark: Mark): PlainValue | undefined {
  if (PLAIN.test(text)) return { plain: text, marks: [] };
  const [, before = '', digits, after = ''] = PARSERS[mark].exec(text) ?? [];
  if (digits === undefined) return undefined;
  const [currency, second] = `${before} ${after}`.match(CURRENCIES) ?? [];
  const [lead = '', tail = ''] = [before, after].map((side) => side.replace(CURRENCIES, ''));
  const signs = `${lead}${tail}`.replace(/\s/g, '');
  if (second !== undefined || !/^([-−+]|\(\))?$/.test(signs)) return undefined;
  const groups: string[] = digits.match(mark === '.' ? /[^\d.eE+-]/g : /[^\d,eE+-]/g) ?? [];
  const bare = groups.reduce((rest, gap) => rest.replace(gap, ''), digits).replace(',', '.');
  const marks = [...groups, ...`${lead.replace('-', '')}${tail}`];
  const isFraction = digits.includes(mark);
  return {
    plain: /^\+?$/.test(signs) ? bare : `-${bare}`,
    marks: currency ? [currency, ...marks] : marks,
    currency,
    needsBacking: /[+(]/.test(lead) || /\S/.test(tail) || /^\p{L}+\.?$/u.test(currency ?? ''),
    backs: isFraction || groups.includes(',') || /[-−]/.test(lead) || /\p{Sc}/u.test(currency ?? ''),
  };
}

/** What takes the place of a mark. The others are dropped. A `-` among the marks is one that follows the digits. */
const REPLACEMENTS: Readonly<Record<string, string>> = { '(': '-', '−': '-' };

/** SQL for the plain form of values that `readNumber` has read, and found these marks in. */
export function plainNumberSql(text: string, mark: Mark, marks: readonly string[]): string {
  // A currency goes first, as it may hold a point.
  const ordered = marks.filter((each) => each !== '-').sort((a, b) => b.length - a.length);
  const bare = ordered.reduce((sql, each) => `replace(${sql}, ${literal(each)}, '${REPLACEMENTS[each] ?? ''}')`, text);
  const pointed = mark === ',' ? `replace(${bare}, ',', '.')` : bare;
  if (!marks.includes('-') && !marks.includes('−')) return pointed;
  return `CASE WHEN ends_with(${pointed}, '-') THEN '-' || rtrim(${pointed}, '-') ELSE ${pointed} END`;
}
