// BullMQ on Redis or on PostgreSQL, behind one set of names.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Queue } from 'bullmq';
import { fail } from '../../diagnostics/diagnostic.js';
import { optionalPackage } from '../../diagnostics/optional.js';

export const JOBS = 'forge-jobs';
/** No worker takes from this queue. Each entry is a run's heartbeat. */
export const RUNS = 'forge-runs';

const CONNECT_MS_AT_MOST = 10_000;
const CLOSE_MS_AT_MOST = 1000;

export interface Heartbeat {
  /** In milliseconds, by the coordinator's clock. */
  readonly at: number;
}

interface QueueClient {
  on(event: 'error', listener: (error: Error) => void): unknown;
  waitUntilReady(): Promise<unknown>;
  close(force?: boolean): Promise<unknown>;
}

/** BullMQ's pools cannot fall back as sslmode asks, so one connection finds out what the server takes. */
async function postgresConfig(address: string, shown: string, signal: AbortSignal): Promise<object> {
  const { AddressError } = await import('../../executors/postgres/address.js');
  const { connect } = await import('../../executors/postgres/connect.js');
  try {
    const { client, config } = await connect(address, signal);
    await client.end();
    return config;
  } catch (thrown) {
    if (!(thrown instanceof AddressError)) throw thrown;
    return fail('queue-failed', `cannot use the queue at ${shown}: ${thrown.message}`, thrown.help);
  }
}

export class Connection {
  /** Why the server could not be reached, when it last could not. */
  lastError: string | undefined;
  readonly #clients: QueueClient[] = [];

  private constructor(
    /** Without its password. */
    readonly shown: string,
    readonly classes: Pick<typeof import('bullmq'), 'Queue' | 'Worker' | 'QueueEvents'>,
    readonly options: { readonly connection: never },
    private readonly closing: AbortController,
  ) {}

  static async open(address: string, signal: AbortSignal): Promise<Connection> {
    const url = URL.canParse(address) ? new URL(address) : undefined;
    const isRedis = /^rediss?:$/.test(url?.protocol ?? '');
    if (!url || !(isRedis || /^postgres(ql)?:$/.test(url.protocol)))
      fail(
        'usage',
        '--queue is not the address of Redis or PostgreSQL',
        'start it with redis://, rediss:// or postgres://',
      );
    const names = isRedis ? 'bullmq ioredis' : 'bullmq';
    const bullmq = await optionalPackage(names, '--queue', 'queue-failed', async () => {
      if (isRedis) await import('ioredis');
      return import('bullmq');
    });
    const shown = `${url.protocol}//${url.host}${url.pathname}`;
    const closing = new AbortController();
    // BullMQ cannot close a connection that is still trying to be made.
    const retryStrategy = (tries: number): number | null =>
      closing.signal.aborted ? null : Math.min(100 * tries, 500);
    const connection = isRedis
      ? { url: address, maxRetriesPerRequest: null, retryStrategy }
      : { ...(await postgresConfig(address, shown, signal)), migrate: true };
    const classes = isRedis
      ? bullmq
      : (bullmq.withBackend(bullmq.createPostgresBackend) as unknown as Connection['classes']);
    return new Connection(shown, classes, { connection: connection as never }, closing);
  }

  /** It is closed with the connection. */
  own<T extends QueueClient>(client: T): T {
    client.on('error', (error) => this.note(error));
    this.#clients.push(client);
    return client;
  }

  queue<Data>(name: string): Queue<Data, unknown, string, Data, unknown, string> {
    return this.own(new this.classes.Queue(name, this.options));
  }

  note(thrown: unknown): void {
    const { code, message } = thrown as NodeJS.ErrnoException;
    this.lastError = message || code;
  }

  /** At the start, a server that refuses is a mistake rather than an outage. */
  async ready(signal: AbortSignal): Promise<void> {
    let isReady = false;
    const all = Promise.all(this.#clients.map((client) => client.waitUntilReady())).then(
      () => {
        isReady = true;
      },
      (thrown) => this.note(thrown),
    );
    const start = performance.now();
    while (!isReady && !signal.aborted && performance.now() - start < (this.lastError ? 2000 : CONNECT_MS_AT_MOST))
      await Promise.race([sleep(50), ...(this.lastError ? [] : [all])]);
    if (isReady) return;
    await this.close();
    signal.throwIfAborted();
    const message = `cannot use the queue at ${this.shown}: ${this.lastError ?? 'it does not answer'}`;
    fail('queue-failed', message, 'check --queue, and that the server runs');
  }

  /** `last` is tried first, for a bounded time, as the server may be gone. */
  async close(last: Promise<unknown> = Promise.resolve()): Promise<void> {
    const bounded = (work: Promise<unknown>): Promise<unknown> =>
      Promise.race([work.catch(() => {}), sleep(CLOSE_MS_AT_MOST, undefined, { signal: done.signal }).catch(() => {})]);
    const done = new AbortController();
    await bounded(last);
    this.closing.abort();
    const clients = this.#clients.splice(0);
    await bounded(Promise.allSettled(clients.map((client) => client.close(true))));
    done.abort();
  }
}
