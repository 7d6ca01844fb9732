// Columns whose values the server usually supplies: from a sequence, or generated from other columns.
import { type Diagnostic, warning } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { Server } from './server.js';
import { incomingValue, presentValue } from './statements.js';
import type { TableWrite } from './table-write.js';

/** A generated column cannot be written, so the result's values for it are compared with what the server computed. */
export async function checkGenerated(server: Server, { table, incoming, place }: TableWrite): Promise<Diagnostic[]> {
  const written = incoming.columns.filter(({ target }) => target.kind !== 'generated');
  const warnings: Diagnostic[] = [];
  for (const column of incoming.columns.filter(({ target }) => target.kind === 'generated')) {
    const [present, given] = [presentValue, incomingValue].map(
      (value) => `ROW(${[...written, column].map(value)})::text`,
    );
    const isStored = table.isReadable
      ? `EXISTS (SELECT FROM ${table.only} AS present WHERE ${present} = ${given})`
      : 'false';
    const row = await server.value(
      `SELECT min(n) FROM ${incoming.name} AS incoming WHERE ${incomingValue(column)} IS NOT NULL AND NOT ${isStored}`,
    );
    if (row !== null)
      warnings.push(
        warning(
          'output-differs',
          `the column ${quoted(column.target.name)} of ${table.name} is generated, and does not take the result's value in row ${row}`,
          place,
          'drop the column from the task',
        ),
      );
  }
  return warnings;
}

/** Moves each sequence past the values that were written, and never back. A rollback does not undo this, so it comes last. */
export async function advanceSequences(server: Server, { table, incoming, place }: TableWrite): Promise<Diagnostic[]> {
  const warnings: Diagnostic[] = [];
  for (const { name, target } of incoming.columns) {
    if (!target.sequence || target.base.category !== 'N') continue;
    const [[furthest, step, mayRead, maySet] = []] = await server.rows(
      `SELECT (SELECT CASE WHEN seqincrement > 0 THEN max(${name}) ELSE min(${name}) END::bigint FROM ${incoming.name} WHERE ${name} BETWEEN seqmin AND seqmax),
         seqincrement, has_sequence_privilege(seqrelid, 'USAGE, SELECT'), has_sequence_privilege(seqrelid, 'UPDATE')
       FROM pg_sequence WHERE seqrelid = $1::regclass`,
      [target.sequence],
    );
    if (furthest === null) continue;
    const values = [target.sequence, String(furthest)];
    // A sequence that was never used has no last value, and only drawing one tells where it stands.
    const last = `coalesce(${mayRead ? 'pg_sequence_last_value($1::regclass)' : 'NULL'}, ${maySet ? `nextval($1::regclass)::numeric - ${step}` : 'NULL'})`;
    const isBehind = `coalesce(sign($2::bigint::numeric - ${last}) = sign(${step}), true)`;
    const behind = await server.rows(
      `SELECT ${maySet ? 'setval($1::regclass, $2::bigint)' : 1} WHERE ${isBehind}`,
      values,
    );
    if (behind.length > 0 && !maySet)
      warnings.push(
        warning(
          'output-differs',
          `the sequence ${target.sequence} may give ${table.name} an id that is now taken, and this role cannot advance it`,
          place,
          `grant the role UPDATE on the sequence, or have its owner set it to ${furthest} with setval`,
        ),
      );
  }
  return warnings;
}
