// DuckDB's casts round 1.5 to 2, cut the time off a date and merge long numbers. These refuse instead.
import { literal } from './quote.js';
import { familyOf, mapLeaves, parseType, TIMESTAMPTZ } from './types.js';

export interface Conversion {
  /** The converted value. It may be anything where `fits` is not true. */
  readonly value: string;
  /** True where a value that is not null converts with nothing lost. Absent where every value does. */
  readonly fits?: string;
}

export function matches(text: string, pattern: string): string {
  return `regexp_full_match(${text}, ${literal(pattern)})`;
}

const significantDigits = (text: string): string => `trim(regexp_replace(${text}, '[eE].*|[^0-9]', '', 'g'), '0')`;

/** True where the number in `text` survives a round trip through a double, to as many digits as were written. */
export function survivesDouble(text: string): string {
  const number = `TRY_CAST(${text} AS DOUBLE)`;
  const digits = significantDigits(text);
  const reprinted = `printf('%.' || least(strlen(${digits}) - 1, 60) || 'e', ${number})`;
  return `CASE WHEN strlen(${text}) <= 15 AND ${number} <> 0 AND isfinite(${number}) THEN true
    WHEN ${number} = 0 THEN ${digits} = ''
    WHEN ${number}::VARCHAR = ${text} THEN true
    WHEN NOT isfinite(${number}) THEN NOT regexp_matches(${text}, '[0-9]')
    ELSE ${digits} IN (${significantDigits(`${number}::VARCHAR`)}, ${significantDigits(reprinted)}) END`;
}

const DAY = String.raw`\d{4,}-\d\d?-\d\d?`;
const ZONE = String.raw`(Z|[+-]\d\d(:?\d\d)?| ?[A-Za-z][\w/+-]*)?`;
const FRACTION_DIGITS: Readonly<Record<string, number>> = { TIMESTAMP_S: 0, TIMESTAMP_MS: 3, TIMESTAMP_NS: 9 };

/** The spellings that DuckDB's cast reads without loss, for the types where it also takes others. */
function losslessPattern(type: string): string | undefined {
  const fraction = (digits: number): string => String.raw`(\.\d{0,${digits}}0*)?`;
  const clock = String.raw`\d\d?:\d\d(:\d\d${fraction(FRACTION_DIGITS[type] ?? 6)})?`;
  switch (familyOf(type)) {
    case 'integer':
      return String.raw`[+-]?\d+${fraction(0)}`;
    case 'decimal':
      return String.raw`[+-]?\d*${fraction(Number(/(\d+)\)/.exec(type)?.[1]))}`;
    case 'float':
      return String.raw`(?i)[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)`;
    case 'temporal':
      return type === 'DATE'
        ? String.raw`${DAY}([ T]00:00(:00(\.0+)?)?Z?)?|-?infinity`
        : `${DAY}([ T]${clock}${ZONE})?|-?infinity`;
    default:
      return type === 'TIME' ? clock : undefined;
  }
}

/** DuckDB wants seconds before a zone, and only its zoned type and that of nanoseconds apply the offset. */
function timestampOf(text: string, type: string): string {
  const withSeconds = String.raw`regexp_replace(${text}, '([ T]\d\d?:\d\d)([Z+-])', '\1:00\2')`;
  if (type === 'TIMESTAMP_NS') return `TRY_CAST(${withSeconds} AS ${type})`;
  const zoned = `TRY_CAST(TRY_CAST(${withSeconds} AS ${TIMESTAMPTZ}) AS ${type})`;
  const plain = String.raw`\s*[\d-]+([ T][\d:.]+)?\s*`;
  return `CASE WHEN ${matches(text, plain)} THEN TRY_CAST(TRY_CAST(${text} AS TIMESTAMP) AS ${type}) ELSE ${zoned} END`;
}

function fromText(text: string, type: string): Conversion {
  const isTimestamp = type !== 'DATE' && familyOf(type) === 'temporal';
  const value = isTimestamp ? timestampOf(text, type) : `TRY_CAST(${text} AS ${type})`;
  const pattern = losslessPattern(type);
  const conditions = [`${value} IS NOT NULL`];
  if (pattern) conditions.push(matches(text, String.raw`\s*(${pattern})\s*`));
  if (type === 'DOUBLE') conditions.push(survivesDouble(text));
  if (type === 'FLOAT') conditions.push(`${value}::VARCHAR::DOUBLE = TRY_CAST(${text} AS DOUBLE)`);
  if (parseType(type).kind !== 'leaf') {
    // Inside a list or struct, an unfit item turns into a null or is rounded.
    const widened = mapLeaves(type, (leaf) => (['integer', 'decimal'].includes(familyOf(leaf)) ? 'DOUBLE' : leaf));
    conditions.push(`TRY(CAST(${text} AS ${widened})) IS NOT DISTINCT FROM TRY_CAST(${value} AS ${widened})`);
  }
  return { value, fits: conditions.join(' AND ') };
}

export function convert(sql: string, from: string, to: string): Conversion {
  if (from === to) return { value: sql };
  if (to === 'VARCHAR') return { value: `CAST(${sql} AS VARCHAR)` };
  if (from === 'VARCHAR') return fromText(sql, to);
  // A decimal and a double stand for the same number when they print the same digits.
  const throughText = familyOf(from) === 'text' || (familyOf(from) === 'decimal' && familyOf(to) === 'float');
  if (throughText) return fromText(`CAST(${sql} AS VARCHAR)`, to);
  if (familyOf(from) === 'float' && familyOf(to) === 'decimal') {
    const value = `TRY_CAST(CAST(${sql} AS VARCHAR) AS ${to})`;
    return { value, fits: `TRY_CAST(${value}::VARCHAR AS ${from}) = ${sql}` };
  }
  const value = `TRY_CAST(${sql} AS ${to})`;
  return { value, fits: `TRY_CAST(${value} AS ${from}) = ${sql}` };
}

const UNFIT_MARK = 'forge:unfit:';

/** The converted value, or an error that carries `tag`, then `complaint`, which is SQL. */
export function convertOrRaise(sql: string, { value, fits }: Conversion, tag: number, complaint: string): string {
  if (!fits) return value;
  return `CASE WHEN ${sql} IS NULL THEN NULL WHEN ${fits} THEN ${value} ELSE error(${literal(`${UNFIT_MARK}${tag}:`)} || ${complaint}) END`;
}

/** Reads back what `convertOrRaise` raised. */
export function parseUnfit(message: string): { readonly tag: number; readonly complaint: string } | undefined {
  const match = new RegExp(`^${UNFIT_MARK}(\\d+):(.*)$`, 's').exec(message);
  return match ? { tag: Number(match[1]), complaint: match[2] ?? '' } : undefined;
}

/** SQL that formats a value for a message, as `quoted` does. */
export function shown(sql: string): string {
  const text = `regexp_replace(CAST(${sql} AS VARCHAR), '(?s)^(.{120}).+', '\\1…')`;
  return `coalesce(to_json(${text})::VARCHAR, 'null')`;
}
