// DuckDB's half of a dump: SQL that reads what `server-text.ts` has the server write.
import { type Conversion, convert } from '../../sql/exact-cast.js';
import { familyOf } from '../../sql/types.js';
import type { Finding } from '../format.js';

const ITEM = '__forge_item';

const isIrregular = (array: string): string => `starts_with(${array}, '{')`;

/** The texts of an array's items, as one flat list. */
export const itemsOf = (array: string): string =>
  `from_json(CASE WHEN ${isIrregular(array)} THEN json_extract(${array}, '/items')::VARCHAR ELSE ${array} END, '["VARCHAR"]')`;

/** Null for an array of one dimension that starts at 1. */
export const boundsOf = (array: string): string =>
  `CASE WHEN ${isIrregular(array)} THEN json_extract_string(${array}, '/bounds') END`;

/** Null for an empty array, which has none. */
export const dimensionsOf = (array: string): string =>
  `CASE WHEN ${array} <> '[]' THEN coalesce(len(string_split(${boundsOf(array)}, '][')), 1) END`;

/** As psql prints an array. */
function arrayLiteral(array: string): string {
  const quoted = String.raw`'"' || regexp_replace(${ITEM}, '["\\]', '\\\0', 'g') || '"'`;
  const item = String.raw`CASE WHEN ${ITEM} IS NULL THEN 'NULL'
    WHEN regexp_matches(${ITEM}, '(?i)^(null)?$|[{},"\\\s\v]') THEN ${quoted} ELSE ${ITEM} END`;
  return `CASE WHEN ${isIrregular(array)} THEN json_extract_string(${array}, '/text') WHEN ${array} = '[]' THEN '{}'
    ELSE '{' || array_to_string(list_transform(${itemsOf(array)}, lambda ${ITEM}: ${item}), ',') || '}' END`;
}

/** Cuts a flat list into the array's rows, innermost first. */
function nested(flat: string, array: string, dimensions: number): string {
  let list = flat;
  for (let dimension = dimensions; dimension > 1; dimension--) {
    const bound = (side: number): string =>
      String.raw`regexp_extract_all(${boundsOf(array)}, '(-?\d+):(-?\d+)', ${side})[${dimension}]::BIGINT`;
    const whole = `{items: ${list}, size: coalesce(${bound(2)} - ${bound(1)} + 1, 1)}`;
    list = `list_transform([${whole}], lambda __forge_all: list_transform(range(0, len(__forge_all.items), __forge_all.size),
      lambda __forge_at: __forge_all.items[__forge_at + 1 : __forge_at + __forge_all.size]))[1]`;
  }
  return list;
}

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
  const { value, fits = 'true' } = fromValue(ITEM, own, itemTypeOf(type));
  const items = itemsOf(sql);
  const depth = depthOf(type);
  const values = `list_transform(${items}, lambda ${ITEM}: ${value})`;
  return {
    value: `CASE WHEN ${sql} IS NOT NULL THEN ${nested(values, sql, depth)} END`,
    fits: `coalesce(${dimensionsOf(sql)}, ${depth}) = ${depth} AND len(list_filter(${items}, lambda ${ITEM}: ${ITEM} IS NOT NULL AND (${fits}) IS NOT TRUE)) = 0`,
  };
}

export function fromDump(sql: string, { type: own = 'VARCHAR', itemType }: Finding, type: string): Conversion {
  if (itemType === undefined) return fromValue(sql, own, type);
  if (type === 'VARCHAR') return { value: arrayLiteral(sql) };
  if (depthOf(type) > 0) return fromArray(sql, itemType, type);
  // Such as JSON, or an array of a fixed size.
  const texts = fromArray(sql, itemType, `VARCHAR${'[]'.repeat(depthOf(own) || 1)}`);
  const { value, fits = 'true' } = convert(`to_json(${texts.value})::VARCHAR`, 'VARCHAR', type);
  return { value, fits: `${texts.fits} AND ${fits}` };
}
