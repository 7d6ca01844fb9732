// PostgreSQL as the engine uses it: checks of outputs, and sources from one snapshot for each address.

import { type Diagnostic, error, fail } from '../../diagnostics/diagnostic.js';
import { quoted, suggest } from '../../diagnostics/wording.js';
import type { Server } from '../../executors/postgres/server.js';
import type { Dump } from '../../formats/format.js';
import { findNamed } from '../../plan/names.js';
import type { Column, Output, PostgresOutput, PostgresSource, SourceLocation } from '../../plan/plan.js';
import { environment } from '../../util/environment.js';

export interface Delivery {
  readonly output: Output & { readonly postgres: PostgresOutput };
  readonly columns: readonly Column[];
  readonly file: string;
  readonly digest: string;
}

export const isForDatabase = (output: Output): output is Delivery['output'] => output.postgres !== undefined;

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

export function checkDatabaseOutputs(outputs: readonly Output[], diagnostics: Diagnostic[]): void {
  const modes = new Map<string, string>();
  for (const {
    content,
    postgres: { env, table, mode, key },
    path: { place },
  } of outputs.filter(isForDatabase)) {
    const other = modes.get(`${env} ${table.toLowerCase()}`);
    modes.set(`${env} ${table.toLowerCase()}`, mode);
    if (content !== 'table')
      diagnostics.push(
        error(
          'conflicting-keys',
          'only a table can be written to a database',
          place,
          'give the task stdout and columns',
        ),
      );
    if (table.includes('{{'))
      diagnostics.push(error('invalid-value', "a table's name takes no parameter", place, 'write the name out'));
    if ((mode === 'merge') !== key.length > 0)
      diagnostics.push(
        error(
          mode === 'merge' ? 'missing-key' : 'conflicting-keys',
          'key and mode: merge go together',
          place,
          'give both, or neither',
        ),
      );
    if (other && [other, mode].includes('replace'))
      diagnostics.push(
        error(
          'output-conflict',
          `${table} is written twice, and replaced`,
          place,
          'union the two tasks, or append both',
        ),
      );
  }
}

export function checkKey({ task, postgres, path }: Delivery['output'], columns: readonly Column[]): void {
  const missing = postgres.key.find((name) => !findNamed(columns, name));
  if (missing !== undefined)
    fail(
      'unknown-column',
      `${task} has no column ${quoted(missing)} to merge on`,
      path.place,
      suggest(
        missing,
        columns.map(({ name }) => name),
        'columns',
      ),
    );
}

export class Databases {
  readonly #servers = new Map<string, Promise<Server>>();
  /** A connection does one thing at a time. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly signal: AbortSignal) {}

  dump(source: PostgresSource, place: SourceLocation, path: string): Promise<Dump> {
    const dumped = this.#turn.then(async () => {
      const { dump, READ_ONLY } = await import('../../executors/postgres/read.js');
      const server = await this.#server(source.env, 'source-missing', READ_ONLY, place);
      return server.reportingErrors(`read ${source.table ?? 'the query'}`, place, undefined, async () => {
        // One source's fault must not be reported of the next.
        await server.client.query('SAVEPOINT source');
        return dump(server, source, place, path).finally(() =>
          server.client.query('ROLLBACK TO source').catch(() => {}),
        );
      });
    });
    this.#turn = dumped.catch(() => {});
    return dumped;
  }

  async close(): Promise<void> {
    for (const server of this.#servers.values()) (await server.catch(() => undefined))?.close();
    this.#servers.clear();
  }

  #server(
    variable: string,
    code: Parameters<typeof addressIn>[2],
    begin: string,
    place: SourceLocation,
  ): Promise<Server> {
    const address = addressIn(variable, place, code);
    const server =
      this.#servers.get(address) ??
      import('../../executors/postgres/server.js').then(({ Server }) =>
        Server.open(variable, address, begin, place, this.signal),
      );
    this.#servers.set(address, server);
    return server;
  }
}
