// The types of a result's columns, from the catalog.
import type pg from 'pg';
import type { ServerType } from '../../formats/postgres/server-text.js';
import type { Server } from './server.js';

type TypeRow = [name: string, base: number, baseModifier: number, item: number];

const TYPE = `SELECT format_type(oid, NULL), typbasetype, typtypmod, CASE WHEN typcategory = 'A' THEN typelem ELSE 0 END FROM pg_type WHERE oid = $1`;
const DIMENSIONS = 'SELECT attndims FROM pg_attribute WHERE attrelid = $1 AND attnum = $2';

export async function describe(server: Server, fields: readonly pg.FieldDef[]): Promise<ServerType[]> {
  const rows = new Map<number, TypeRow>();
  async function resolve(oid: number, modifier: number): Promise<ServerType> {
    const row = rows.get(oid) ?? ((await server.rows(TYPE, [String(oid)]))[0] as TypeRow);
    rows.set(oid, row);
    const [name, base, baseModifier, item] = row;
    // A domain is read as the type beneath it, and an array's modifier is that of its items.
    if (base) return resolve(base, baseModifier);
    return { oid, modifier, name, item: item ? await resolve(item, modifier) : undefined };
  }

  const types: ServerType[] = [];
  for (const { dataTypeID, dataTypeModifier, tableID, columnID } of fields) {
    const type = await resolve(dataTypeID, dataTypeModifier);
    const dimensions = type.item && (await server.value(DIMENSIONS, [String(tableID), String(columnID)]));
    types.push({ ...type, dimensions: dimensions as number | undefined });
  }
  return types;
}
