// Numbers and dates as people spell them. A spelling is SQL that rewrites its values to the plain form.
import { matches } from '../../sql/exact-cast.js';
import { literal } from '../../sql/quote.js';

/** `point` and `comma` are decimal marks, `dmy` and `mdy` orders of a date, and anything else is a `date_format`. */
export type Spelling = string;

export const isOfNumbers = (spelling: Spelling): boolean => spelling === 'point' || spelling === 'comma';

/** Accountants write a negative amount in brackets, and some systems with its sign last. */
const signFirst = (text: string): string =>
  String.raw`regexp_replace(${text}, '^\((.*\d[.,]\d+)\)$|^(.*\d[.,]\d+)-$', '-\1\2')`;

const trimmed = (text: string): string => `trim(${text}, ${literal(' \t\u00A0\u202F')})`;

/** Neither a number nor a date. */
const UNFIT = "'?'";

function plainNumber(text: string, mark: '.' | ','): string {
  const other = mark === '.' ? ',' : '.';
  const grouped = [`[${other}]`, '[ \u00A0\u202F\u2009]', "['’]"].map((gap) => String.raw`[1-9]\d{0,2}(${gap}\d{3})+`);
  const lakhs = mark === '.' ? String.raw`|[1-9]\d?(,\d\d)+,\d{3}` : '';
  const pattern = String.raw`[-−]?((${grouped.join('|')}${lakhs}|\d+)([${mark}]\d+)?|[${mark}]\d+)([eE][+-]?\d+)?`;
  const signed = signFirst(trimmed(text));
  const digits = `regexp_replace(replace(${signed}, '−', '-'), '[^0-9eE+${mark}-]', '', 'g')`;
  return `CASE WHEN ${matches(signed, pattern)} THEN replace(${digits}, ',', '.') ELSE ${UNFIT} END`;
}

/** English, German, French and Spanish, in full and as they are shortened. */
const MONTHS = [
  'jan january januar jänner janv janvier ene enero',
  'feb february februar févr février febrero',
  'mar march mär märz mrz mars marzo',
  'apr april avr avril abr abril',
  'may mai mayo',
  'jun june juni juin junio',
  'jul july juli juil juillet julio',
  'aug august août ago agosto',
  'sep sept september septembre septiembre',
  'oct october okt oktober octobre octubre',
  'nov november novembre noviembre',
  'dec december dez dezember déc décembre dic diciembre',
].flatMap((names, index) => names.split(' ').map((name) => `'${name}': '${index + 1}'`));

const CLOCK = String.raw`(?:(?:t|,? +)(\d\d?):(\d\d)(:\d\d(?:\.\d+)?)? ?([ap]m)?)?`;
const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?';
const DAY = String.raw`(?P<d>\d\d?)(?:st|nd|rd|th|er)?`;

/** Each rewrites a date to `year|month|day|`. A year of two digits is taken only where nothing else could be the year. */
function dateForms(order: 'dmy' | 'mdy'): [pattern: string, parts: string][] {
  const numeric = order === 'dmy' ? String.raw`\3|\2|\1` : String.raw`\3|\1|\2`;
  return [
    [String.raw`(\d{4})[./-](\d\d?)[./-](\d\d?)`, String.raw`\1|\2|\3`],
    [String.raw`(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4})`, numeric],
    [String.raw`(\d\d?)/(\d\d?)/(\d\d)`, numeric],
    [String.raw`(\d\d)\.(\d\d)\.(\d\d)`, numeric],
    [String.raw`${WEEKDAY}${DAY}\.?(?: de |[ /-])?(\pL+)\.?,?(?: de |[ /-])?(\d{4}|\d\d)`, String.raw`\3|\2|\1`],
    [String.raw`${WEEKDAY}(\pL+)\.?[ /-]${DAY},?[ /-](\d{4}|\d\d)`, String.raw`\3|\1|\2`],
    [String.raw`(\d{4})[ /-](\pL+)[ /-](\d\d?)`, String.raw`\1|\2|\3`],
  ];
}

function plainDate(text: string, order: 'dmy' | 'mdy'): string {
  const split = dateForms(order).map(([form, parts]) => {
    const pattern = literal(`^${form}${CLOCK}$`);
    return `WHEN regexp_matches(lowered, ${pattern}) THEN regexp_replace(lowered, ${pattern}, ${literal(String.raw`${parts}|\4|\5|\6|\7`)})`;
  });
  const year = `CASE WHEN strlen(part[1]) = 4 THEN '' WHEN part[1] < '69' THEN '20' ELSE '19' END || part[1]`;
  const month = `CASE WHEN part[2] < ':' THEN part[2] ELSE MAP {${MONTHS.join(', ')}}[part[2]] END`;
  const hour = `CASE WHEN part[7] = '' THEN part[4] WHEN part[4]::INT <= 12 THEN (part[4]::INT % 12 + if(part[7] = 'pm', 12, 0))::VARCHAR END`;
  const iso = `${year} || '-' || lpad(${month}, 2, '0') || '-' || lpad(part[3], 2, '0')
    || CASE WHEN part[4] = '' THEN '' ELSE ' ' || lpad(${hour}, 2, '0') || ':' || part[5] || part[6] END`;
  // A lambda is the one way to name a value within an expression.
  const parts = `list_transform([lower(${trimmed(text)})], lambda lowered: string_split(CASE ${split.join(' ')} END, '|'))`;
  return `coalesce(list_transform(${parts}, lambda part: ${iso})[1], ${trimmed(text)})`;
}

function formatted(text: string, format: string): string {
  const parsed = `try_strptime(${trimmed(text)}, ${literal(format)})`;
  const type = /%[zZ]/.test(format) ? 'TIMESTAMPTZ' : /%-?[HIMSTXc]/.test(format) ? 'TIMESTAMP' : 'DATE';
  // `%Y` would take 24 for the year 24.
  const value = `CASE WHEN year(${parsed}) >= 1000 THEN ${parsed}::${type}::VARCHAR END`;
  // A column of times may follow the same order as the dates.
  const order = /^%-?d\W+%-?m/.test(format) ? 'dmy' : /^%-?m\W+%-?d/.test(format) ? 'mdy' : undefined;
  return `coalesce(${value}, ${order ? plainDate(text, order) : text})`;
}

/** SQL for the plain form of a value. One that is not so spelt gives text that is no number or date. */
export function respell(text: string, spelling: Spelling): string {
  const plain = isOfNumbers(spelling)
    ? plainNumber(text, spelling === 'point' ? '.' : ',')
    : spelling === 'dmy' || spelling === 'mdy'
      ? plainDate(text, spelling)
      : formatted(text, spelling);
  return `CASE WHEN ${trimmed(text)} <> '' THEN ${plain} END`;
}
