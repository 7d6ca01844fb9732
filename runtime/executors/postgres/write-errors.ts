// The server's refusals of a write, each with its fix.
import pg from 'pg';
import type { PostgresOutput, SourceLocation } from '../../plan/plan.js';
import type { Server } from './server.js';
import type { TargetTable } from './target-table.js';

export const UNCHANGED = 'no output was changed';
export const KEEP_NEEDED_ROWS = `keep those keys in the result, make the table that refers to them an output too, or use mode: merge; ${UNCHANGED}`;
export const SEE_ALL_ROWS = `use a role that owns the table or has BYPASSRLS, or add a policy that covers every row; ${UNCHANGED}`;

interface Write {
  readonly output: PostgresOutput;
  readonly place: SourceLocation;
  readonly table?: TargetTable;
}

/** By SQLSTATE, or by its class. */
const FIXES: Readonly<Record<string, string>> = {
  '23503': 'write only keys that the other table has',
  '23505': 'deduplicate the task; where rows swap unique values, make the constraint DEFERRABLE',
  '42501': 'grant the role that right',
  '42809': 'name a table',
  '25006': 'use the address of a server that takes writes',
  '22': 'change the task or the table',
  '23': 'change the task or the table',
  '40': 'run again',
  '55': 'see what holds the table, and run again',
};

function helpFor(code: string, { table }: Write, failedTable: 'output' | 'other'): string {
  if (code === '23503' && failedTable === 'other') return KEEP_NEEDED_ROWS;
  if (code === '23505' && table?.mayHideRows)
    return `deduplicate the task, or if row security hides the row, ${SEE_ALL_ROWS}`;
  return `${FIXES[code] ?? FIXES[code.slice(0, 2)] ?? 'check the server and the table, and run again'}; ${UNCHANGED}`;
}

/** Reports an error at the output that it is about, or else at the first. */
export function failWrite(server: Server, writes: readonly Write[], thrown: unknown): Promise<never> {
  const { code = '', table: failed } = thrown instanceof pg.DatabaseError ? thrown : ({} as Partial<pg.DatabaseError>);
  const named = writes.find(({ table }) => failed !== undefined && table?.bareName === failed);
  const write = named ?? (writes[0] as Write);
  const help = helpFor(code, write, named ? 'output' : 'other');
  return server.reportingErrors(`write ${write.output.table}`, write.place, help, () => Promise.reject(thrown));
}

export function writing<T>(server: Server, write: Write, work: () => Promise<T>): Promise<T> {
  return work().catch((thrown: unknown) => failWrite(server, [write], thrown));
}
