import { TIMESTAMPTZ } from '../../sql/types.js';

/** DuckDB's types, with PostgreSQL's name for each and its number there. The first of a number is the one read. */
export const TYPES: readonly (readonly [type: string, name: string, oid?: number])[] = [
  ['BOOLEAN', 'boolean', 16],
  ['BLOB', 'bytea', 17],
  ['BIGINT', 'bigint', 20],
  ['SMALLINT', 'smallint', 21],
  ['INTEGER', 'integer', 23],
  ['JSON', 'json', 114],
  ['JSON', 'json', 3802],
  ['FLOAT', 'real', 700],
  ['DOUBLE', 'double precision', 701],
  ['DATE', 'date', 1082],
  ['TIME', 'time', 1083],
  ['TIMESTAMP', 'timestamp', 1114],
  [TIMESTAMPTZ, 'timestamptz', 1184],
  ['INTERVAL', 'interval', 1186],
  ['UUID', 'uuid', 2950],
  ['TINYINT', 'smallint'],
  ['UTINYINT', 'smallint'],
  ['USMALLINT', 'integer'],
  ['UINTEGER', 'bigint'],
  ['TIMESTAMP_S', 'timestamp'],
  ['TIMESTAMP_MS', 'timestamp'],
];
