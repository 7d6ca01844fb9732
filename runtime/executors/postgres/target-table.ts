// What the catalog says of a table that an output writes to.
import type { Server } from './server.js';

/** A column's type with its domains and its modifier taken off. For an array, it is that of the items. */
export interface BaseType {
  readonly sql: string;
  /** The name in `pg_type`, such as `int4`. */
  readonly name: string;
  /** `typcategory`: N for numbers, S for strings, D for dates and times, and so on. */
  readonly category: string;
  readonly isArray: boolean;
}

export interface TargetColumn {
  readonly name: string;
  /** As declared, such as `numeric(9,2)` or a domain's name. */
  readonly type: string;
  readonly collation: string | null;
  readonly base: BaseType;
  /** `identity` is GENERATED ALWAYS AS IDENTITY, which can be inserted but not updated. */
  readonly kind: 'plain' | 'identity' | 'generated';
  readonly sequence: string | null;
}

export interface TargetTable {
  readonly oid: number;
  readonly name: string;
  /** Without its schema or quotes, as errors give it. */
  readonly bareName: string;
  /** Its name in a statement that must not reach the tables that inherit from it. */
  readonly only: string;
  readonly isView: boolean;
  readonly hasRules: boolean;
  /** The tables that hold its rows: itself, its partitions, or a view's tables. */
  readonly storage: readonly number[];
  /** The tables that inherit from those, other than partitions. */
  readonly heirs: readonly { readonly oid: number; readonly name: string }[];
  /** Row security, a trigger or a rule may keep a statement from reaching every row. */
  readonly maySkipRows: boolean;
  /** Row security applies to this role, and no policy lets it see every row. */
  readonly mayHideRows: boolean;
  readonly isReadable: boolean;
  /** The columns of each unique index that covers the whole table. */
  readonly uniqueKeys: readonly (readonly string[])[];
  readonly columns: readonly TargetColumn[];
}

const COLUMNS = `
  SELECT attname AS name, format_type(atttypid, atttypmod) AS type, nullif(attcollation, 0)::regcollation::text AS collation,
    CASE WHEN attgenerated <> '' THEN 'generated' WHEN attidentity = 'a' THEN 'identity' ELSE 'plain' END AS kind,
    coalesce(pg_get_serial_sequence(attrelid::regclass::text, attname), (
      SELECT refobjid::regclass::text FROM pg_attrdef d JOIN pg_depend ON classid = 'pg_attrdef'::regclass AND objid = d.oid
      WHERE (adrelid, adnum) = (attrelid, attnum)
        AND pg_get_expr(adbin, adrelid) = format('nextval(%L::regclass)', refobjid::regclass) LIMIT 1)) AS sequence,
    (WITH RECURSIVE layers(oid, "isArray", depth) AS (
        SELECT atttypid, false, 0 UNION ALL
        SELECT CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END, "isArray" OR typtype <> 'd', depth + 1
        FROM layers JOIN pg_type USING (oid) WHERE typtype = 'd' OR typinput = 'array_in'::regproc)
      SELECT json_build_object('sql', format_type(oid, -1), 'name', typname, 'category', typcategory, 'isArray', "isArray")
      FROM layers JOIN pg_type USING (oid) ORDER BY depth DESC LIMIT 1) AS base
  FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;

const SELECT_POLICIES = `FROM pg_policy WHERE polrelid = c.oid AND polcmd IN ('r', '*')
  AND EXISTS (SELECT FROM unnest(polroles) AS role WHERE CASE role WHEN 0 THEN true ELSE pg_has_role(role, 'USAGE') END)`;

const TABLE = `
  WITH RECURSIVE storage(oid) AS (
    SELECT $1::regclass::oid UNION
    SELECT next.oid FROM storage, LATERAL (
      SELECT inhrelid FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = storage.oid AND relispartition UNION
      SELECT refobjid FROM pg_rewrite r JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = r.oid
      WHERE ev_class = storage.oid AND ev_type = '1' AND refclassid = 'pg_class'::regclass) AS next(oid)),
  heirs(oid) AS (
    SELECT inhrelid FROM pg_inherits WHERE inhparent IN (TABLE storage) AND inhrelid NOT IN (TABLE storage) UNION
    SELECT inhrelid FROM pg_inherits JOIN heirs ON inhparent = heirs.oid)
  SELECT to_json(described) FROM (
    SELECT c.oid::bigint, c.oid::regclass::text AS name, relname AS "bareName",
      CASE relkind WHEN 'r' THEN 'ONLY ' ELSE '' END || c.oid::regclass AS "only", relkind = 'v' AS "isView",
      ARRAY(SELECT oid::bigint FROM storage) AS storage,
      ARRAY(SELECT json_build_object('oid', oid::bigint, 'name', oid::regclass) FROM heirs ORDER BY oid) AS heirs,
      EXISTS (SELECT FROM pg_rewrite WHERE ev_class = c.oid AND ev_type <> '1') AS "hasRules",
      relhasrules OR row_security_active(c.oid)
        OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid IN (TABLE storage) AND NOT tgisinternal) AS "maySkipRows",
      row_security_active(c.oid) AND (
        NOT EXISTS (SELECT ${SELECT_POLICIES} AND polpermissive AND pg_get_expr(polqual, polrelid) = 'true')
        OR EXISTS (SELECT ${SELECT_POLICIES} AND NOT polpermissive AND pg_get_expr(polqual, polrelid) <> 'true')) AS "mayHideRows",
      has_any_column_privilege(c.oid, 'SELECT') AS "isReadable",
      ARRAY(SELECT to_json(ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = indrelid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])))
        FROM pg_index WHERE indrelid = c.oid AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL) AS "uniqueKeys",
      ARRAY(SELECT to_json(each) FROM (${COLUMNS}) AS each) AS columns
    FROM pg_class c WHERE c.oid = $1::regclass) AS described`;

export async function describeTarget(server: Server, name: string): Promise<TargetTable> {
  return (await server.value(TABLE, [name])) as TargetTable;
}

export function sharesRows(a: Pick<TargetTable, 'storage'>, b: Pick<TargetTable, 'storage'>): boolean {
  return a.storage.some((oid) => b.storage.includes(oid));
}
