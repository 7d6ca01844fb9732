// What a column's values come to in each spelling, to judge by its witnesses.

import type { ReadOptions } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { literalList } from '../../sql/quote.js';
import { familyOf, isNumeric } from '../../sql/types.js';
import { groupBy } from '../../util/maps.js';
import type { Witness } from '../csv/sampler.js';
import type { Finding } from '../format.js';
import { digitsOf, KIND, kindOfText, TIME_BITS } from '../kinds.js';
import { cellKind } from '../rows.js';
import { readDuration } from './dates.js';
import {
  DATE_SPELLINGS,
  isOfNumbers,
  NUMBER_SPELLINGS,
  orderOfFormat,
  readValue,
  respell,
  spellingOfMark,
  trimValue,
} from './spelling.js';
import type { PlainValue, Reading, Spelling, TextEvidence } from './types.js';

interface Value extends Witness {
  readonly trimmed: string;
}

const sum = (values: readonly Witness[]): number => values.reduce((total, { count }) => total + count, 0);
const distinct = (items: readonly string[]): string[] => [...new Set(items)].sort();

function plainKindOf(text: string): number {
  const duration = text.includes(':') && readDuration(text);
  return duration ? KIND[duration] : kindOfText(text);
}

function isDoubtful(spelling: Spelling, values: readonly Value[], read: readonly PlainValue[]): boolean {
  if (!isOfNumbers(spelling))
    return values.every(({ trimmed }) => {
      const [, year, month, day] = /^(\d\d)\/(\d\d)\/(\d\d)( |$)/.exec(trimmed) ?? [];
      return spelling === 'day first' && kindOfText(`20${year}-${month}-${day}`) !== KIND.text;
    });
  if (read.some(({ backs }) => backs)) return false;
  // Groups of digits that are all one length are codes, such as telephone numbers.
  const isGrouped = ({ trimmed }: Value): boolean =>
    /\d[^\d,]\d/.test(trimmed) && trimmed.length === values[0]?.trimmed.length;
  return read.some(({ needsBacking }) => needsBacking) || (sum(values) > 1 && values.every(isGrouped));
}

function readingOf(values: readonly Value[], spelling: Spelling, isPadded: boolean): [Reading, plains: string] {
  const all = values.map(({ trimmed }) => readValue(trimmed, spelling));
  const currencyAt = all.findIndex((value) => value?.currency);
  const currency = all[currencyAt]?.currency;
  const read = all.map((value) => (value && (value.currency ?? currency) === currency ? value : undefined));
  const kinds = read.map((value) => (value ? kindOfText(value.plain) : KIND.text));
  const fitting = read.filter((value) => value !== undefined);
  const misfits = values.filter((_, index) => kinds[index] === KIND.text);
  const changedAt = read.findIndex(
    (value, index) => value && kinds[index] !== KIND.text && value.plain !== values[index]?.trimmed,
  );
  const marks = distinct(fitting.flatMap((value) => value.marks));
  const formats = distinct(fitting.flatMap((value) => value.format ?? []));
  const isRewritten = isPadded || marks.length + formats.length > 0 || spelling === 'decimal comma';
  const reading: Reading = {
    spelling,
    kinds: kinds.reduce((bits, kind) => bits | kind, 0),
    digits: isOfNumbers(spelling) ? digitsOf(fitting.map(({ plain }) => plain)) : undefined,
    values: sum(values),
    misfits: sum(misfits),
    misfit: misfits[0]?.trimmed,
    rewrite: isRewritten ? { marks, formats, isPadded, misfit: values[read.indexOf(undefined)]?.text } : undefined,
    example: changedAt < 0 ? undefined : [values[changedAt]?.trimmed ?? '', read[changedAt]?.plain ?? ''],
    currency: currency === undefined ? undefined : [currency, values[currencyAt]?.text ?? ''],
    isDoubtful: isDoubtful(spelling, values, fitting),
  };
  return [reading, read.map((value) => value?.plain).join('|')];
}

/** Both spellings of a kind, or the one that is declared, or one for both where they agree. */
function readingsIn(values: readonly Value[], spellings: readonly Spelling[], isPadded: boolean): Reading[] {
  const [[first, plains], second] = spellings.map((spelling) => readingOf(values, spelling, isPadded)) as [
    [Reading, string],
    [Reading, string]?,
  ];
  if (!second) return [{ ...first, isNeutral: true, isDeclared: true, isDoubtful: false }];
  return plains === second[1] ? [{ ...first, isNeutral: true }] : [first, second[0]];
}

/** The user's format makes dates of a column that mostly follows it. Every value is then checked as it is read. */
async function readingByFormat(connection: Connection, values: readonly Value[], format: string): Promise<Reading> {
  const texts = literalList(values.map(({ trimmed }) => trimmed));
  const rows = await connection.rows(`SELECT ${respell('text', format)} FROM (SELECT unnest(${texts}) AS text)`);
  const kinds = rows.map(([plain]) => kindOfText(String(plain)) & TIME_BITS);
  const misfits = values.filter((_, index) => kinds[index] === 0);
  const bits = kinds.reduce((all, kind) => all | kind, 0);
  return {
    spelling: format,
    kinds: bits,
    values: sum(values),
    misfits: sum(misfits),
    isNeutral: true,
    isDoubtful: false,
  };
}

async function dateReadings(
  connection: Connection,
  values: readonly Value[],
  { isPadded, isTyped }: { isPadded: boolean; isTyped: boolean },
  format: string | undefined,
): Promise<Reading[]> {
  if (format === undefined) return readingsIn(values, DATE_SPELLINGS, isPadded);
  const order = orderOfFormat(format);
  const [ordered] = order ? readingsIn(values, [order], isPadded) : [];
  if (ordered?.misfits === 0) return [ordered];
  const mayFollow = isTyped || values.some(({ trimmed }) => !/^\d+$/.test(trimmed) || /^\d{8}$|^\d{14}$/.test(trimmed));
  const declared = mayFollow ? await readingByFormat(connection, values, format) : undefined;
  const follows = declared && declared.misfits * 2 <= declared.values;
  const others = ordered ? [ordered] : readingsIn(values, DATE_SPELLINGS, isPadded);
  return declared && (follows || (isTyped && others.every(({ misfits }) => misfits > 0))) ? [declared] : others;
}

/** Values of different sorts have no type in common. */
function sortOf({ trimmed }: Value): string {
  if (/^[-\d]+:[\d:.]+$/.test(trimmed)) return 'duration';
  if (cellKind(trimmed) !== 'time') return /^[tf]/i.test(trimmed) ? 'boolean' : 'number';
  const kind = kindOfText(trimmed) & TIME_BITS || kindOfText(readValue(trimmed, 'day first')?.plain ?? '');
  return `time ${kind & (KIND.zonedTimestamp | KIND.nanoseconds | KIND.distant)}`;
}

function evidenceOf(values: readonly Value[]): TextEvidence {
  const isAmount = ({ trimmed }: Value): boolean =>
    /^[-+]?\d[\d.,]* ?(%|CR|DR)$|^\d+:\d\d$|^[-－]?(?=.*[^\0-\x7F])\p{Nd}[\p{Nd}.,．，]*$/u.test(trimmed);
  const kinds = values.map((value) => (isAmount(value) ? 'number' : cellKind(value.trimmed)));
  const having = (...wanted: string[]): Value[] => values.filter((_, index) => wanted.includes(kinds[index] ?? ''));
  const typed = having('number', 'time');
  return {
    typed: sum(typed),
    example: typed[0]?.trimmed,
    others: sum(having('text')),
    other: having('text')[0]?.trimmed,
    word: having('blank')[0]?.trimmed,
    sorts: [...groupBy(typed, sortOf).values()].slice(0, 2).map(([first]) => first?.trimmed ?? ''),
  };
}

/** Whole numbers and ISO dates read alike in every spelling. */
function spellingsToTry(
  kinds: number,
  { typed }: TextEvidence,
  { dateFormat }: ReadOptions,
): { numbers: boolean; dates: boolean } {
  const dateKinds = KIND.text | KIND.zonedTimestamp | (dateFormat ? KIND.smallInteger | KIND.date : 0);
  return {
    numbers: typed > 0 && (kinds & (KIND.text | KIND.float | KIND.longDecimal)) !== 0,
    dates: (typed > 0 || dateFormat !== undefined) && (kinds & dateKinds) !== 0,
  };
}

/** `type` is declared or pinned. A column without `witnesses` was not looked at, as it is read as text or not at all. */
export async function findingOf(
  connection: Connection,
  { name, position, witnesses }: { name: string; position: number; witnesses?: readonly Witness[] },
  type: string | undefined,
  options: ReadOptions,
): Promise<Finding> {
  if (!witnesses) return { name, position, kinds: KIND.text };
  const trim = options.exact ? (text: string): string => text : trimValue;
  const values = witnesses
    .map((each) => ({ ...each, trimmed: trim(each.text) }))
    .filter(({ trimmed }) => trimmed !== '');
  const isPadded = values.length < witnesses.length || values.some(({ text, trimmed }) => text !== trimmed);
  const kinds = values.reduce((bits, { trimmed }) => bits | plainKindOf(trimmed), 0);
  const isPlain = options.exact ? !isPadded && !values.some(({ text }) => /^.{16}[Z+-]/.test(text)) : true;
  const digits = digitsOf(values.map(({ trimmed }) => trimmed));
  const rewrite = isPadded && !options.exact ? { marks: [], formats: [], isPadded } : undefined;
  const plain: Finding = { name, position, kinds, digits, isPlain, rewrite };
  if (options.exact || values.length === 0) return plain;

  const evidence = type === undefined ? evidenceOf(values) : undefined;
  const mayBe = evidence
    ? spellingsToTry(kinds, evidence, options)
    : { numbers: isNumeric(type ?? ''), dates: familyOf(type ?? '') === 'temporal' };
  const marks = options.decimal ? [spellingOfMark(options.decimal)] : NUMBER_SPELLINGS;
  const readings = [
    ...(mayBe.numbers ? readingsIn(values, marks, isPadded) : []),
    ...(mayBe.dates
      ? await dateReadings(connection, values, { isPadded, isTyped: type !== undefined }, options.dateFormat)
      : []),
  ];
  const useful = readings.filter((reading) => type !== undefined || reading.misfits < reading.values);
  return { ...plain, readings: useful, evidence };
}
