// PostgreSQL as the engine uses it: addresses, and sources read from one snapshot for each address.

import { fail } from '../../diagnostics/diagnostic.js';
import type { Server } from '../../executors/postgres/server.js';
import type { Dump } from '../../formats/format.js';
import type { Column, DatabaseOutput, PostgresSource, SourceLocation } from '../../plan/plan.js';
import { environment } from '../../util/environment.js';
import { getOrAdd } from '../../util/maps.js';

export interface Delivery {
  readonly output: DatabaseOutput;
  readonly columns: readonly Column[];
  readonly file: string;
  readonly digest: string;
}

/** For a source, a missing address is absent data, which a lock can stand in for. */
export function addressIn(
  variable: string,
  place: SourceLocation | undefined,
  code: 'source-missing' | 'missing-secret',
): string {
  const address = environment()[variable]?.trim();
  const help = 'set it to an address such as postgres://user:password@host/database';
  if (!address) fail(code, `the environment has no ${variable}`, place, help);
  return /^postgres(ql)?:\/\//.test(address)
    ? address
    : fail('invalid-value', `${variable} is not a PostgreSQL address`, place, help);
}

export class Databases {
  readonly #servers = new Map<string, Promise<Server>>();
  /** A connection does one thing at a time. */
  #queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly signal: AbortSignal) {}

  dump(source: PostgresSource, place: SourceLocation, path: string): Promise<Dump> {
    const dumped = this.#queue.then(async () => {
      const { dump, READ_ONLY } = await import('../../executors/postgres/read.js');
      const { Server } = await import('../../executors/postgres/server.js');
      const address = addressIn(source.env, place, 'source-missing');
      const server = await getOrAdd(this.#servers, address, () =>
        Server.open(source.env, address, READ_ONLY, place, this.signal),
      );
      return server.reportingErrors(`read ${source.table ?? 'the query'}`, place, undefined, async () => {
        // An error aborts the transaction, and would otherwise fail the next source too.
        await server.client.query('SAVEPOINT source');
        return dump(server, source, place, path).finally(() =>
          server.client.query('ROLLBACK TO source').catch(() => {}),
        );
      });
    });
    this.#queue = dumped.catch(() => {});
    return dumped;
  }

  async close(): Promise<void> {
    for (const server of this.#servers.values()) (await server.catch(() => undefined))?.close();
    this.#servers.clear();
  }
}
