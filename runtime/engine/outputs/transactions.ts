// PostgreSQL outputs: one transaction for each database, recorded before it commits.
import { collect, type Diagnostic, fail, warning } from '../../diagnostics/diagnostic.js';
import { listed } from '../../diagnostics/wording.js';
import { advanceSequences } from '../../executors/postgres/computed-columns.js';
import { Server } from '../../executors/postgres/server.js';
import type { ResolvedRequest } from '../../executors/postgres/table-write.js';
import { resolveTable } from '../../executors/postgres/table-write.js';
import { sharesRows } from '../../executors/postgres/target-table.js';
import {
  type ConnectionIdentity,
  identify,
  statusOf,
  type TransactionStatus,
  transactionId,
} from '../../executors/postgres/transaction.js';
import { type Written, writeTables } from '../../executors/postgres/write.js';
import { UNCHANGED, writing } from '../../executors/postgres/write-errors.js';
import type { SourceLocation } from '../../plan/plan.js';
import { digestOf } from '../../util/digest.js';
import { addressIn, type Delivery } from '../sources/databases.js';
import type { AppendLog, AppendRecord } from './append-log.js';
import type { RecordedTransaction } from './journal.js';
import type { PendingCommit } from './publish.js';

/** Under a stricter level, rows that were committed while the table's lock was awaited would outlive a replace. */
const BEGIN = 'BEGIN ISOLATION LEVEL READ COMMITTED';
const STATUS_WAIT_MS = 10_000;

interface Request extends ResolvedRequest {
  readonly delivery: Delivery;
}

interface Transaction extends ConnectionIdentity, RecordedTransaction {
  readonly server: Server;
  readonly place: SourceLocation;
  readonly tables: string[];
  readonly requests: Request[];
}

/** Asks on a new connection. `unknown` where the variable is unset, or leads to no server or to another cluster. */
export async function askStatus({ env, cluster, id }: RecordedTransaction): Promise<TransactionStatus> {
  const signal = AbortSignal.timeout(3 * STATUS_WAIT_MS);
  let server: Server | undefined;
  try {
    server = await Server.open(env, addressIn(env, undefined, 'missing-secret'), BEGIN, undefined, signal);
    return (await identify(server)).cluster === cluster ? await statusOf(server, id, STATUS_WAIT_MS) : 'unknown';
  } catch {
    return 'unknown';
  } finally {
    server?.close();
  }
}

export class Transactions implements PendingCommit {
  readonly warnings: Diagnostic[] = [];
  /** The appends that an earlier run, which then failed or was killed, had already committed. */
  readonly alreadyAppended = new Set<Delivery>();
  readonly #byAddress = new Map<string, Transaction>();
  readonly #servers: Server[] = [];
  readonly #appends: AppendRecord[] = [];

  /** `runKey` is equal for runs of one pipeline with the same parameters. */
  constructor(
    private readonly log: AppendLog,
    private readonly runKey: string,
    private readonly signal: AbortSignal,
  ) {}

  get transactions(): RecordedTransaction[] {
    return this.#all.map(({ env, cluster, id, tables }) => ({ env, cluster, id, tables }));
  }

  get #all(): Transaction[] {
    return [...new Set(this.#byAddress.values())];
  }

  /** Writes every table. Closing without a commit rolls all of it back. */
  async write(deliveries: readonly Delivery[]): Promise<void> {
    for (const delivery of deliveries) await this.#add(delivery);
    const written: [Server, Written][] = [];
    for (const { server, requests, place } of this.#all) {
      const due = requests.filter(({ delivery }) => !this.alreadyAppended.has(delivery));
      written.push([server, await server.reportingErrors('write', place, UNCHANGED, () => writeTables(server, due))]);
    }
    for (const [server, { writes, warnings }] of written) {
      this.warnings.push(...warnings);
      for (const write of writes)
        this.warnings.push(...(await writing(server, write, () => advanceSequences(server, write))));
    }
  }

  readonly commit = async (): Promise<void> => {
    this.signal.throwIfAborted();
    this.log.add(this.#appends);
    for (const { server } of this.#all) server.ignoreSignal();
    const committed: string[] = [];
    for (const transaction of this.#all) {
      const { server, env, place, tables } = transaction;
      const errors: Diagnostic[] = [];
      await collect(errors, () => server.reportingErrors('commit', place, undefined, () => server.rows('COMMIT')));
      server.close();
      // The connection may have been lost after the server had committed.
      const status = errors.length > 0 ? await askStatus(transaction) : 'committed';
      if (status !== 'aborted') committed.push(...tables);
      if (status === 'committed') continue;
      const outcome = committed.length > 0 ? `no file was changed, but ${listed(committed)} may have been` : UNCHANGED;
      fail(
        'database-failed',
        errors[0]?.message ?? `cannot commit in ${env}`,
        place,
        `${outcome}; run again, which appends no row twice`,
      );
    }
  };

  close(): void {
    for (const server of this.#servers) server.close();
  }

  async #add(delivery: Delivery): Promise<void> {
    const { output, columns, file } = delivery;
    const { place } = output;
    const transaction = await this.#transactionFor(output.env, place);
    const { server } = transaction;
    const unresolved = { output, columns, file, place, delivery };
    const request = { ...unresolved, table: await writing(server, unresolved, () => resolveTable(server, unresolved)) };
    this.#requireNoConflict(transaction, request);
    transaction.requests.push(request);
    transaction.tables.push(request.table.name);
    if (output.mode === 'append') await writing(server, request, () => this.#checkEarlierAppends(transaction, request));
  }

  async #transactionFor(env: string, place: SourceLocation): Promise<Transaction> {
    const address = addressIn(env, place, 'missing-secret');
    const known = this.#byAddress.get(address);
    if (known) return known;
    const server = await Server.open(env, address, BEGIN, place, this.signal);
    this.#servers.push(server);
    const transaction = await server.reportingErrors('write', place, UNCHANGED, async (): Promise<Transaction> => {
      const connected = await identify(server);
      const same = this.#all.find(({ session }) => session === connected.session);
      if (same) return same;
      // Two transactions of one run could wait for each other's locks for ever, which the server cannot see.
      for (const other of this.#all.filter(({ database }) => database === connected.database))
        for (const each of [other.server, server])
          await each.rows("SELECT set_config('lock_timeout', '30s', true) WHERE current_setting('lock_timeout') = '0'");
      return { ...connected, env, id: await transactionId(server), server, place, tables: [], requests: [] };
    });
    if (transaction.server !== server) server.close();
    this.#byAddress.set(address, transaction);
    return transaction;
  }

  /** Only the server knows which names mean one table. */
  #requireNoConflict(transaction: Transaction, { table, output, place }: Request): void {
    for (const each of this.#all.filter(({ database }) => database === transaction.database)) {
      const modesClash = (other: Request): boolean =>
        each === transaction
          ? [other.output.mode, output.mode].includes('replace')
          : [other.output.mode, output.mode].some((mode) => mode !== 'append');
      const other = each.requests.find((request) => sharesRows(request.table, table) && modesClash(request));
      if (other)
        fail(
          'output-conflict',
          `${output.table} and ${other.output.table}, on line ${other.place.line}, both write the rows of ${table.name}`,
          place,
          `union the two tasks, or append both; ${UNCHANGED}`,
        );
    }
  }

  async #checkEarlierAppends(
    { server, database, id }: Transaction,
    { delivery, table, place }: Request,
  ): Promise<void> {
    const key = digestOf([this.runKey, delivery.output.task, database, table.oid]);
    const warn = (message: string): void => void this.warnings.push(warning('publish-recovered', message, place));
    const earlier = `an earlier run, which did not finish,`;
    const outcomes = new Set<'same' | 'other' | 'unknown'>();
    for (const record of this.log.find(key)) {
      const status = await statusOf(server, record.transaction, STATUS_WAIT_MS);
      if (status === 'in progress')
        fail(
          'database-failed',
          `${earlier} still has the transaction ${record.transaction} open on ${table.name}`,
          place,
          `wait, or end its session, which pg_stat_activity shows; ${UNCHANGED}`,
        );
      if (status === 'unknown') outcomes.add(status);
      if (status === 'committed') outcomes.add(record.rows === delivery.digest ? 'same' : 'other');
    }
    if (outcomes.has('same')) {
      this.alreadyAppended.add(delivery);
      return warn(`${earlier} had appended these rows to ${table.name}, so they are not appended again`);
    }
    if (outcomes.has('other'))
      warn(`${earlier} had appended to ${table.name}; this run's rows differ, so they are appended too`);
    else if (outcomes.has('unknown')) warn(`${earlier} may have appended to ${table.name}; the server no longer knows`);
    this.#appends.push({ key, rows: delivery.digest, transaction: id });
  }
}
