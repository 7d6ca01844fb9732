// The server's half of a dump: SQL that spells each value the same way, whatever the session's settings.
import { TIMESTAMPTZ } from '../../sql/types.js';
import type { DumpColumn } from '../format.js';
import { WIDE_DECIMAL } from '../kinds.js';
import { TYPES } from './types.js';

/** A type with its domains resolved. */
export interface ServerType {
  readonly oid: number;
  readonly modifier: number;
  readonly name: string;
  /** For an array. */
  readonly item?: ServerType;
  /** As an array's column declares them. The server does not enforce it. */
  readonly dimensions?: number;
}

const OID = { oid: 26, money: 790, bpchar: 1042, numeric: 1700 } as const;
/** `"char"`, `name`, `text`, `char(n)` and `varchar`. */
const TEXT_OIDS: readonly number[] = [18, 19, 25, OID.bpchar, 1043];

type ValueType = Pick<DumpColumn, 'type' | 'scale' | 'unmatched'>;

function numericType(modifier: number): ValueType {
  if (modifier < 4) return { type: WIDE_DECIMAL };
  const precision = (modifier - 4) >> 16;
  // The scale has 11 bits with a sign. It may be negative, or more than the precision.
  const signedScale = (((modifier - 4) & 0x7ff) ^ 0x400) - 0x400;
  const scale = Math.max(0, signedScale);
  const width = scale > precision ? scale + 1 : precision - signedScale + scale;
  return width <= 38 ? { type: `DECIMAL(${width},${scale})` } : { type: WIDE_DECIMAL, scale };
}

function valueType({ oid, modifier, name }: ServerType): ValueType {
  if (oid === OID.numeric || oid === OID.money) return numericType(modifier);
  if (oid === OID.oid) return { type: 'BIGINT' };
  if (TEXT_OIDS.includes(oid)) return { type: 'VARCHAR' };
  const [type] = TYPES.find((entry) => entry[2] === oid) ?? [];
  return type ? { type } : { type: 'VARCHAR', unmatched: name };
}

export function dumpColumn(name: string, type: ServerType): DumpColumn {
  return { name, ...valueType(type.item ?? type), dimensions: type.item ? type.dimensions || 1 : 0 };
}

function intervalText(sql: string): string {
  const part = (name: string): string => `extract(${name} from ${sql})::bigint`;
  const micros = `(${part('hour')} * 60 + ${part('minute')}) * 60000000 + ${part('microseconds')}`;
  return `(${part('year')} * 12 + ${part('month')}) || ' months ' || ${part('day')} || ' days ' || (${micros}) || ' microseconds'`;
}

function valueText(sql: string, type: ServerType): string {
  if (type.oid === OID.money) return `${sql}::numeric`;
  // The cast drops the padding, which the server ignores when it compares or measures.
  if (type.oid === OID.bpchar) return `${sql}::text`;
  switch (valueType(type).type) {
    case 'BLOB':
      return `encode(${sql}, 'hex')`;
    case 'INTERVAL':
      return intervalText(sql);
    case TIMESTAMPTZ: {
      const utc = `(${sql} AT TIME ZONE 'UTC')::text`;
      return `CASE WHEN isfinite(${sql}) THEN replace(${utc} || '+00', ' BC+00', '+00 BC') ELSE ${sql}::text END`;
    }
    default:
      return sql;
  }
}

function itemText(type: ServerType): string {
  const { type: own, unmatched } = valueType(type);
  // A cast to text is not always what psql prints, and a row of nulls passes IS NULL.
  if (unmatched) return `CASE WHEN num_nulls(item) = 0 THEN format('%s', item) END`;
  return `${own === 'BLOB' ? "chr(92) || 'x' || " : ''}(${valueText('item', type)})::text`;
}

/** A JSON array of texts, nested as the array is. Unless it has one dimension from 1, bounds come first: `[0:1]=["7","8"]`. */
function arrayText(sql: string, item: ServerType): string {
  const each = (text: string): string => `ARRAY(SELECT ${text} FROM (SELECT unnest(${sql}) AS item) AS items)`;
  const lengths = `ARRAY(SELECT array_length(${sql}, n) FROM generate_series(1, array_ndims(${sql})) AS n)`;
  // unnest flattens, so the items are put back into a template of the same shape.
  const template = `replace(to_json(array_fill(0, ${lengths}))::text, '0', '%s')`;
  const nested = `format(${template}, VARIADIC ${each(`coalesce(to_json(${itemText(item)})::text, 'null')`)})`;
  return `CASE WHEN ${sql} IS NULL THEN NULL
    WHEN cardinality(${sql}) = 0 OR (array_ndims(${sql}) = 1 AND array_lower(${sql}, 1) = 1) THEN to_json(${each(itemText(item))})::text
    ELSE array_dims(${sql}) || '=' || ${nested} END`;
}

export function serverText(sql: string, type: ServerType): string {
  return type.item ? arrayText(sql, type.item) : valueText(sql, type);
}
