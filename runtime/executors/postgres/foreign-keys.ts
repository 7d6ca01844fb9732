// The foreign keys that point at outputs, and a check that none of their actions changed a row.
import type { Server } from './server.js';
import { sharesRows, type TargetTable } from './target-table.js';

export interface ForeignKey {
  readonly name: string;
  /** The table that refers, and the tables that hold its rows. */
  readonly child: { readonly name: string; readonly storage: readonly number[] };
  readonly parent: { readonly storage: readonly number[] };
  readonly parentColumns: readonly string[];
  readonly onDelete: Action;
  readonly onUpdate: Action;
}

type Action = 'NO ACTION' | 'RESTRICT' | 'CASCADE' | 'SET NULL' | 'SET DEFAULT';

const actionOf = (code: string): string =>
  `CASE ${code} WHEN 'a' THEN 'NO ACTION' WHEN 'r' THEN 'RESTRICT' WHEN 'c' THEN 'CASCADE' WHEN 'n' THEN 'SET NULL' ELSE 'SET DEFAULT' END`;

// A key on a partitioned table has a copy for each partition, so a partition that is an output is found too.
const FOREIGN_KEYS = `
  SELECT json_build_object('name', conname, 'onDelete', ${actionOf('confdeltype')}, 'onUpdate', ${actionOf('confupdtype')},
    'child', json_build_object('name', conrelid::regclass,
      'storage', ARRAY(SELECT conrelid::bigint UNION SELECT relid::oid::bigint FROM pg_partition_tree(conrelid))),
    'parent', json_build_object('storage', ARRAY[confrelid::bigint]),
    'parentColumns', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = confrelid AND attnum = ANY (confkey)))
  FROM pg_constraint WHERE contype = 'f' AND confrelid = ANY ($1::oid[]) ORDER BY conparentid <> 0, conname, oid`;

export async function foreignKeysTo(server: Server, tables: readonly TargetTable[]): Promise<ForeignKey[]> {
  const oids = `{${tables.flatMap(({ storage }) => storage)}}`;
  return (await server.rows(FOREIGN_KEYS, [oids])).flat() as ForeignKey[];
}

export const pointsAt = (key: ForeignKey, table: TargetTable): boolean => sharesRows(key.parent, table);

export const changesRows = (action: Action): boolean => action !== 'NO ACTION' && action !== 'RESTRICT';

/**
 * How many rows of each table this session has updated or deleted, where the server counts them. A cascade runs with
 * the owner's rights, so it reaches rows that a query of this role could not see; these counts include them.
 */
export async function changedRows(server: Server, oids: readonly number[]): Promise<Map<number, number> | undefined> {
  const rows = await server.rows(
    `SELECT oid, pg_stat_get_xact_tuples_updated(oid) + pg_stat_get_xact_tuples_deleted(oid)
     FROM unnest($1::oid[]) AS oid WHERE current_setting('track_counts')::boolean`,
    [`{${oids}}`],
  );
  return rows.length < oids.length ? undefined : new Map(rows.map(([oid, count]) => [Number(oid), Number(count)]));
}
