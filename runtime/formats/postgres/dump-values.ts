// DuckDB's half of a dump: SQL that reads what `server-text.ts` has the server write.
import { type Conversion, convert } from '../../sql/exact-cast.js';
import { familyOf, mapValues, parseType } from '../../sql/types.js';
import type { Finding } from '../format.js';

const ITEM = '__forge_item';

/** Empty for an array of one dimension that starts at 1. */
export const boundsOf = (array: string): string => String.raw`regexp_extract(${array}, '^((\[-?\d+:-?\d+\])+=)?')`;

const jsonOf = (array: string): string => `substr(${array}, strlen(${boundsOf(array)}) + 1)`;

/** Null for an empty array, which has none. */
export const dimensionsOf = (array: string): string =>
  `CASE WHEN ${array} <> '[]' THEN len(string_split(${boundsOf(array)}, '][')) END`;

function fromValue(sql: string, own: string, type: string): Conversion {
  if (own === 'BLOB' && type === own) return { value: String.raw`unhex(ltrim(${sql}, '\x'))` };
  if (own === 'INTERVAL' && type === 'VARCHAR') return { value: `replace(${sql}::INTERVAL::VARCHAR, 'month', 'mon')` };
  if (familyOf(own) === 'temporal' && familyOf(type) === 'temporal') {
    const respelt = String.raw`CASE WHEN ends_with(${sql}, ' BC') THEN regexp_replace(${sql}, '^(\S+)(.*) BC$', '\1 (BC)\2') ELSE ${sql} END`;
    const parsed = `TRY_CAST(${respelt} AS ${own})`;
    const { value, fits = 'true' } = convert(parsed, own, type);
    return { value, fits: `${parsed} IS NOT NULL AND ${fits}` };
  }
  // The server prints enough digits to give the same float back, though not always the ones that DuckDB would.
  if (familyOf(own) === 'float' && type === own) return { value: `CAST(${sql} AS ${type})` };
  return convert(sql, 'VARCHAR', type);
}

const itemTypeOf = (type: string): string => type.replace(/(\[\])+$/, '');
const depthOf = (type: string): number => (type.length - itemTypeOf(type).length) / 2;

function fromArray(sql: string, own: string, type: string): Conversion {
  const depth = depthOf(type);
  const texts = `from_json(${jsonOf(sql)}, '${'['.repeat(depth)}"VARCHAR"${']'.repeat(depth)}')`;
  const items = `${'flatten('.repeat(depth - 1)}${texts}${')'.repeat(depth - 1)}`;
  const { fits = 'true' } = fromValue(ITEM, own, itemTypeOf(type));
  return {
    value: mapValues(texts, type, (item) => fromValue(item, own, itemTypeOf(type)).value),
    fits: `coalesce(${dimensionsOf(sql)}, ${depth}) = ${depth} AND len(list_filter(${items}, lambda ${ITEM}: ${ITEM} IS NOT NULL AND (${fits}) IS NOT TRUE)) = 0`,
  };
}

export function fromDump(sql: string, { type: own = 'VARCHAR', itemType }: Finding, type: string): Conversion {
  if (itemType === undefined) return fromValue(sql, own, type);
  return depthOf(type) > 0 && parseType(itemTypeOf(type)).kind === 'leaf'
    ? fromArray(sql, itemType, type)
    : convert(jsonOf(sql), 'VARCHAR', type);
}
