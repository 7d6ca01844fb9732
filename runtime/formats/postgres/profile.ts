// The types that only a dump's values can tell: the digits of a numeric, and the dimensions of an array.
import { quoted } from '../../diagnostics/wording.js';
import { type Connection, firstRow } from '../../sql/connection.js';
import { familyOf } from '../../sql/types.js';
import { type DumpColumn, type Finding, type Note, type Profile, rawName } from '../format.js';
import { WIDE_DECIMAL } from '../kinds.js';
import { boundsOf, dimensionsOf } from './dump-values.js';

const MOST_DIGITS = 38;
/** A numeric with no set scale gets room for more places than it has today, even if it has none. */
const ROOM_FOR_PLACES = 10;

/** Each is the greatest over all rows, and 0 where there is none. */
interface Measures {
  readonly whole: number;
  readonly fraction: number;
  readonly hasNonFinite: number;
  readonly mostDimensions: number;
  readonly fewestDimensions: number;
  readonly hasOtherStart: number;
}

function aggregatesFor({ type, dimensions }: DumpColumn, sql: string): Partial<Record<keyof Measures, string>> {
  const greatest = (measure: (text: string) => string): string =>
    dimensions > 0
      ? `max(list_max(list_transform(regexp_extract_all(${sql}, '"([^"]*)"', 1), lambda item: ${measure('item')})))`
      : `max(${measure(sql)})`;
  const digits = (pattern: string): string => greatest((text) => `strlen(regexp_extract(${text}, '${pattern}', 1))`);
  const isWide = type === WIDE_DECIMAL;
  return {
    ...(isWide && { whole: digits('^-?([0-9]*)'), fraction: digits('[.]([0-9]*[1-9])') }),
    ...((isWide || familyOf(type) === 'decimal') && {
      hasNonFinite: greatest((text) => `(${text} IN ('NaN', 'Infinity', '-Infinity'))::INTEGER`),
    }),
    ...(dimensions > 0 && {
      mostDimensions: `max(${dimensionsOf(sql)})`,
      fewestDimensions: `min(${dimensionsOf(sql)})`,
      hasOtherStart: String.raw`max((NOT regexp_full_match(${boundsOf(sql)}, '(\[1:\d+\])*=?'))::INTEGER)`,
    }),
  };
}

function valueType({ type, scale = ROOM_FOR_PLACES }: DumpColumn, measures: Partial<Measures>): Partial<Finding> {
  const { whole = 0, fraction = 0, hasNonFinite } = measures;
  if (hasNonFinite) return { type: 'VARCHAR', whyText: 'holds NaN or infinity, which no decimal does' };
  if (type !== WIDE_DECIMAL) return { type };
  if (whole + fraction > MOST_DIGITS) return { type: 'VARCHAR', whyText: `needs more than ${MOST_DIGITS} digits` };
  return { type: `DECIMAL(${MOST_DIGITS},${Math.max(fraction, Math.min(scale, MOST_DIGITS - whole))})` };
}

function findingFor(column: DumpColumn, position: number, measures: Partial<Measures>): Finding {
  const finding = { name: column.name, position, ...valueType(column, measures) };
  if (column.dimensions === 0) return finding;
  const itemType = finding.type;
  if (measures.mostDimensions !== measures.fewestDimensions)
    return { ...finding, itemType, type: 'VARCHAR', whyText: 'holds arrays with different numbers of dimensions' };
  return { ...finding, itemType, type: `${itemType}${'[]'.repeat(measures.mostDimensions || column.dimensions)}` };
}

/** One note for each kind, so that a warning, which shows only a few notes, names every column. */
function notesOn(columns: readonly DumpColumn[], measured: readonly Partial<Measures>[]): Note[] {
  const note = (what: string, names: readonly string[]): Note[] =>
    names.length > 0 ? [{ text: `${what}: ${names.join(', ')}`, option: 'columns' }] : [];
  const asText = columns.flatMap(({ name, unmatched }) => (unmatched ? `${quoted(name)} (${unmatched})` : []));
  const shifted = columns.flatMap(({ name }, position) => (measured[position]?.hasOtherStart ? quoted(name) : []));
  return [
    ...note('read, compared and sorted as text', asText),
    ...note('arrays that do not start at index 1 lose their bounds', shifted),
  ];
}

export async function profileDump(
  connection: Connection,
  columns: readonly DumpColumn[],
  rows: string,
): Promise<Profile> {
  const aggregates = columns.map((column, position) => Object.entries(aggregatesFor(column, rawName(position))));
  const selected = aggregates.flat().map(([, sql]) => sql);
  const values = selected.length > 0 ? [...(await firstRow(connection, `SELECT ${selected} FROM ${rows}`))] : [];
  const measured = aggregates.map((each) => Object.fromEntries(each.map(([key]) => [key, Number(values.shift())])));
  return {
    findings: columns.map((column, position) => findingFor(column, position, measured[position] ?? {})),
    notes: notesOn(columns, measured),
  };
}
