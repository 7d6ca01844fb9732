// Names a transaction, so that whether it committed can be asked later, on another connection.
import { setTimeout as sleep } from 'node:timers/promises';
import { digestOf } from '../../util/digest.js';
import type { Server } from './server.js';

const POLL_MS = 50;

export interface ConnectionIdentity {
  /** Digests, as no part of an address is stored. Transaction ids mean something only within a cluster. */
  readonly cluster: string;
  readonly database: string;
  /** Equal for connections that can stand in for one another, however their addresses are spelt. */
  readonly session: string;
}

export async function identify(server: Server): Promise<ConnectionIdentity> {
  const [[mayAsk, database, ...session] = []] = await server.rows(
    `SELECT has_function_privilege('pg_control_system()', 'EXECUTE'), current_database(), session_user, current_user,
       pg_postmaster_start_time()::text, ARRAY(SELECT name || '=' || setting FROM pg_settings WHERE source = 'client' AND name <> 'application_name' ORDER BY 1)`,
  );
  const { host, port } = server.client;
  const cluster = mayAsk ? await server.rows('SELECT system_identifier FROM pg_control_system()') : [host, port];
  return {
    cluster: digestOf(cluster),
    database: digestOf([cluster, database]),
    session: digestOf([cluster, database, session]),
  };
}

export async function transactionId(server: Server): Promise<string> {
  return String(await server.value('SELECT txid_current()'));
}

export type TransactionStatus = 'committed' | 'aborted' | 'in progress' | 'unknown';

/** The server may take a moment to notice that a client has died, or to finish its commit. */
export async function statusOf(server: Server, id: string, waitMs: number): Promise<TransactionStatus> {
  for (let waited = 0; ; waited += POLL_MS) {
    // An id that the server has not reached was lost in a crash or a restore, and asking about it would be an error.
    const status = await server.value(
      `SELECT CASE WHEN $1::bigint >= txid_current() THEN 'aborted' ELSE coalesce(txid_status($1), 'unknown') END`,
      [id],
    );
    if (status !== 'in progress' || waited >= waitMs) return status as TransactionStatus;
    await sleep(POLL_MS);
  }
}
