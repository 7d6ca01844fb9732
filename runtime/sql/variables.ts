import type { Variable } from '../plan/plan.js';
import type { Connection } from './connection.js';
import { ident } from './quote.js';

/** The value is bound, so it is never part of any SQL text. */
export async function setVariable(connection: Connection, { name, type, value }: Variable): Promise<void> {
  await connection.rows(`SET VARIABLE ${ident(name)} = CAST($1::VARCHAR AS ${type})`, [value]);
}
