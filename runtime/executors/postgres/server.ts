// A connection to PostgreSQL. Its address comes from the environment, and appears in no message.
import pg from 'pg';
import { Aborted, Failure, fail } from '../../diagnostics/diagnostic.js';
import type { SourceLocation } from '../../plan/plan.js';
import { ident } from '../../sql/quote.js';
import { AddressError } from './address.js';
import { connect } from './connect.js';

/**
 * Only what values need to travel exactly. Views and defaults depend on the time zone, the interval style and the order
 * of day and month, so those stay the database's own: `ISO` alone sets just the output half of DateStyle.
 */
const SETTINGS = `SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 3; SET LOCAL client_encoding = 'UTF8'`;

/** `schema.table`, where either part may be in double quotes. One that is not is taken as it is spelt. */
export function tableSql(name: string): string {
  return (name.match(/"(?:[^"]|"")+"|[^.]+/g) ?? [])
    .map((part) => (/^"(?:[^"]|"")+"$/.test(part) ? part : ident(part)))
    .join('.');
}

export class Server {
  readonly #end = (): void => this.close();

  private constructor(
    readonly client: pg.Client,
    private readonly variable: string,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', this.#end);
  }

  /** In a transaction that `begin` starts. */
  static async open(
    variable: string,
    address: string,
    begin: string,
    place: SourceLocation | undefined,
    signal: AbortSignal,
  ): Promise<Server> {
    const { client } = await connect(address, signal).catch((thrown: unknown) => {
      if (!(thrown instanceof AddressError)) throw thrown;
      const message = `cannot connect to the database in ${variable}: ${thrown.message}`;
      return fail('database-failed', message, place, thrown.help);
    });
    const server = new Server(client, variable, signal);
    try {
      await server.reportingErrors('start a transaction', place, undefined, () =>
        client.query(`${begin}; ${SETTINGS}`),
      );
      return server;
    } catch (thrown) {
      server.close();
      throw thrown;
    }
  }

  /** Turns a server error or a lost connection into a diagnostic. */
  async reportingErrors<T>(
    what: string,
    place: SourceLocation | undefined,
    help: string | undefined,
    work: () => Promise<T>,
  ): Promise<T> {
    try {
      return await work();
    } catch (thrown) {
      this.signal.throwIfAborted();
      if (thrown instanceof Failure || thrown instanceof Aborted || 'path' in (thrown as Error)) throw thrown;
      const { message, detail, hint, code } = thrown as pg.DatabaseError;
      const reason =
        thrown instanceof pg.DatabaseError
          ? [message, detail, hint].filter(Boolean).join('; ')
          : `the connection was lost${code ? ` (${code})` : ''}`;
      return fail('database-failed', `cannot ${what} in ${this.variable}: ${reason}`, place, help);
    }
  }

  async rows(text: string, values: readonly string[] = []): Promise<unknown[][]> {
    // The extended protocol takes one statement only.
    const query = { text, values: [...values], rowMode: 'array' as const, queryMode: 'extended' };
    return (await this.client.query(query)).rows;
  }

  /** The first column of the first row, or undefined where there is no row. */
  async value(text: string, values?: readonly string[]): Promise<unknown> {
    return (await this.rows(text, values))[0]?.[0];
  }

  /** The table's name as SQL: as it is spelt, or else in lower case, as the server would fold it. */
  async find(name: string): Promise<string | undefined> {
    const folded = name.includes('"') ? name : name.toLowerCase();
    const names = [name, folded].map(tableSql);
    const found = await this.value('SELECT coalesce(to_regclass($1), to_regclass($2))::text', names);
    return (found as string | null) ?? undefined;
  }

  /** A commit that is cut off leaves its outcome unknown. */
  ignoreSignal(): void {
    this.signal.removeEventListener('abort', this.#end);
  }

  /** Whatever was not committed is rolled back. */
  close(): void {
    this.ignoreSignal();
    this.client.end().catch(() => {});
  }
}
