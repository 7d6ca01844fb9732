// Tries each spelling on every value of the columns that are not plain.

import { quoted, shortened } from '../../diagnostics/wording.js';
import type { ReadOptions } from '../../plan/plan.js';
import { type Connection, firstRow } from '../../sql/connection.js';
import { familyOf, isNumeric } from '../../sql/types.js';
import { type Finding, type Note, type Reading, rawName } from '../format.js';
import { KIND, kindOf, NUMBER_KINDS, TIME_KINDS } from '../kinds.js';
import { isOfNumbers, respell, type Spelling } from './spelling.js';

const NUMBER_LIKE = /^[-−(]?[.,]?\d[\d.,'’\s]*([eE][+-]?\d+|[)-])?$/;
const DATE_LIKE = /^\d{1,4}[./-] ?\d\d?[./-] ?\d{1,4}(\b|T)|^(?=.*\p{L}{3})(?=(.*\d){3})[\p{L}\d ,./:-]{6,45}$/u;
const FITS_COMMA_TOO = /^-?(\d+|[1-9]\d{0,2}\.\d{3})$/;

export const hasDecimalCommas = (values: readonly string[]): boolean =>
  values.some((value) => /^-?[\d.]+,\d+$/.test(value));

export interface SampledColumn {
  readonly finding: Finding;
  /** Its first values. */
  readonly sample: readonly string[];
  /** The type that it is declared or pinned to have. */
  readonly type?: string;
}

/** Says why a column is text where most of its first values look like numbers or dates: a total, a unit or `n/a`. */
export function whyText(
  { finding: { name, kinds = 0, readings }, sample, type }: SampledColumn,
  nulls: readonly string[] = [],
): Note | undefined {
  if (!(kinds & KIND.text) || readings || type !== undefined) return undefined;
  const values = sample.map((value) => value.trim()).filter((value) => value !== '' && !nulls.includes(value));
  const isPlain = (value: string): boolean => /^-?(0|[1-9]\d*)([.,]\d+)*$|^\d{4}-\d\d-\d\d/.test(value);
  const hasUnit = (value: string): boolean => /^-?(\p{Sc} ?-?[\d.,]+|[\d.,]+\s?[\p{Sc}%])$/u.test(value);
  const odd = values.filter((value) => !isPlain(value));
  const isMostlyPlain =
    odd.length > 0 &&
    (odd.every(hasUnit) || (odd.length * 3 <= values.length && !odd.some((value) => /^[+0]\d/.test(value))));
  return isMostlyPlain
    ? { text: `${quoted(name)} is text, as it holds ${quoted(shortened(odd[0] as string, 40))}`, option: 'nulls' }
    : undefined;
}

/** The spellings worth a scan, to judge by the first values. */
function candidatesFor(
  { finding: { kinds = 0 }, sample, type }: SampledColumn,
  options: ReadOptions,
  commaIsLikely: boolean,
): Spelling[] {
  const values = sample.map((value) => value.trim()).filter((value) => value !== '' && !options.nulls?.includes(value));
  const all = (pattern: RegExp): boolean => values.every((value) => pattern.test(value));
  const wantsNumber = type !== undefined && isNumeric(type);
  const wantsDate = type !== undefined && familyOf(type) === 'temporal';
  if (type !== undefined && !wantsNumber && !wantsDate) return [];
  const marks = options.decimal ? [options.decimal === ',' ? 'comma' : 'point'] : ['point', 'comma'];
  const format = options.dateFormat !== undefined && !wantsNumber && all(/\d/) ? [options.dateFormat] : [];
  if (!(kinds & KIND.text)) {
    const mayBeGrouped = kinds & KIND.float && commaIsLikely && all(FITS_COMMA_TOO);
    if (mayBeGrouped) return marks;
    const mayBeCompactDate = kinds === KIND.smallInteger && (wantsDate || all(/^\d{8}$|^\d{14}$/));
    return kinds & KIND.date || mayBeCompactDate ? format : [];
  }
  const dates = !wantsNumber && (wantsDate || all(DATE_LIKE)) ? ['dmy', 'mdy'] : [];
  return [...format, ...(!wantsDate && (wantsNumber || all(NUMBER_LIKE)) ? marks : []), ...dates];
}

function aggregates(raw: string, spelling: Spelling, plain: string): string[] {
  const kind = kindOf(plain, isOfNumbers(spelling) ? NUMBER_KINDS : TIME_KINDS);
  const yearFirst = `TRY_CAST('20' || regexp_replace(${raw}, '^(\\d\\d)[./](\\d\\d)[./](\\d\\d)( .*)?$', '\\1-\\2-\\3') AS DATE)`;
  const doubt = isOfNumbers(spelling)
    ? `count(${plain}) > 1 AND min(length(${raw})) = max(length(${raw})) AND NOT bool_or(contains(${plain}, '.')) AND bool_and(regexp_matches(${raw}, '\\d[^\\d,]\\d'))`
    : `bool_and(regexp_matches(${raw}, '^\\d\\d[./]\\d\\d[./]\\d\\d( |$)') AND ${yearFirst} IS NOT NULL) FILTER (${plain} IS NOT NULL)`;
  return [
    `bit_or(${kind})`,
    `count(*) FILTER (${kind} = ${KIND.text})`,
    `count(${plain})`,
    `sum(hash(${raw}, ${plain}))::VARCHAR`,
    `min(${raw}) FILTER (${plain} <> trim(${raw}))`,
    `arg_min(${plain}, ${raw}) FILTER (${plain} <> trim(${raw}))`,
    `min(${raw}) FILTER (${kind} = ${KIND.text})`,
    spelling.includes('%') ? 'false' : doubt,
  ];
}

/** The findings, each with what its values come to under each spelling that was tried. */
export async function withReadings(
  connection: Connection,
  relation: string,
  columns: readonly SampledColumn[],
  options: ReadOptions,
  usualMark: 'point' | 'comma',
): Promise<Finding[]> {
  const hasCommas = columns.some(({ sample }) => hasDecimalCommas(sample));
  const commaIsLikely = options.decimal ? options.decimal === ',' : usualMark === 'comma' || hasCommas;
  const trials = columns.flatMap((column) =>
    candidatesFor(column, options, commaIsLikely).map((spelling) => ({ column, spelling })),
  );
  if (trials.length === 0) return columns.map(({ finding }) => finding);
  const raws = trials.map(({ column }) => rawName(column.finding.position));
  const plains = trials.map(({ spelling }, index) => `${respell(raws[index] as string, spelling)} AS plain${index}`);
  const items = trials.map(({ spelling }, index) => aggregates(raws[index] as string, spelling, `plain${index}`));
  const row = await firstRow(
    connection,
    `SELECT ${items.flat().join(', ')} FROM (SELECT *, ${plains.join(', ')} FROM (${relation}))`,
  );
  const readings = trials.map(({ spelling }): Reading => {
    const [kinds, misfits, values, result, from, to, misfit, doubtful] = row.splice(0, items[0]?.length);
    return {
      spelling,
      kinds: Number(kinds),
      misfits: Number(misfits),
      values: Number(values),
      result: String(result),
      example: from === null ? undefined : [String(from), String(to)],
      misfit: misfit === null ? undefined : String(misfit),
      doubtful: doubtful === true,
    };
  });
  return columns.map((column) => {
    const own = readings.filter((_, index) => trials[index]?.column === column);
    return own.length > 0 ? { ...column.finding, readings: own } : column.finding;
  });
}
