// Finds the tables whose row security policies applied to a query. The server hides rows silently.
import pg from 'pg';
import type { Server } from './server.js';

/** With `row_security` off, the server refuses a query that a policy would filter, whoever owns the views on the way. */
async function refusalOf(server: Server, select: string): Promise<string | undefined> {
  await server.client.query('SAVEPOINT unfiltered; SET LOCAL row_security = off');
  try {
    // Only running the query shows what its functions read. Most refusals come before the first row.
    await server.rows(`EXPLAIN (ANALYZE, TIMING off) ${select}`);
    return undefined;
  } catch (thrown) {
    if (thrown instanceof pg.DatabaseError && thrown.routine === 'check_enable_rls') return thrown.message;
    throw thrown;
  } finally {
    await server.client.query('ROLLBACK TO unfiltered');
  }
}

/** For a query that has just run, and so still holds a lock on all that it read. */
export async function filteredTables(server: Server, select: string): Promise<string[]> {
  const read = (await server.rows(
    `SELECT relname, relkind, relrowsecurity, row_security_active(oid) FROM pg_class
      WHERE oid IN (SELECT relation FROM pg_locks WHERE pid = pg_backend_pid())
        AND relnamespace <> 'pg_catalog'::regnamespace ORDER BY 1`,
  )) as [name: string, kind: string, isSecured: boolean, isActive: boolean][];
  const secured = read.filter(([, , isSecured]) => isSecured);
  const refusal = secured.length > 0 ? await refusalOf(server, select) : undefined;
  if (refusal === undefined) return [];
  // The refusal names only the first table. A view reads as its owner, so what binds this role says nothing of it.
  const hasView = read.some(([, kind]) => kind === 'v');
  const known = secured.filter(([name, , , isActive]) => refusal.includes(`"${name}"`) || (isActive && !hasView));
  return (known.length > 0 ? known : secured).map(([name]) => name);
}
