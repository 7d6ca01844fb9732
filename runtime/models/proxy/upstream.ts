// The one server that calls are passed to. Nothing in a request can name another.
import http, { type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import https from 'node:https';
import { ConsecutiveBreaker, circuitBreaker, handleWhen, isBrokenCircuitError } from 'cockatiel';
import type { Route } from './routes.js';

const FAILURES_BEFORE_BREAKING = 5;
const BROKEN_FOR_MS = 10_000;
const CONNECT_MS_AT_MOST = 10_000;
const SILENT_MS_AT_MOST = 600_000;

export class Upstream {
  readonly #url: URL;
  readonly #agent: http.Agent;
  readonly #breaker = circuitBreaker(
    handleWhen(({ name }) => name !== 'AbortError'),
    { halfOpenAfter: BROKEN_FOR_MS, breaker: new ConsecutiveBreaker(FAILURES_BEFORE_BREAKING) },
  );

  /** `address` is what the provider's client would be given. */
  constructor(readonly address: string) {
    this.#url = new URL(address);
    // An idle connection is closed before servers close theirs, which would fail the call that crossed it.
    this.#agent = new (this.#isSecure ? https : http).Agent({ keepAlive: true, timeout: 4000 });
  }

  get #isSecure(): boolean {
    return this.#url.protocol === 'https:';
  }

  /** Resolves once the reply's headers have come. */
  async send(
    route: Route,
    method: string | undefined,
    headers: OutgoingHttpHeaders,
    body: Buffer,
    signal: AbortSignal,
  ): Promise<IncomingMessage> {
    const options = { method, path: this.#pathOf(route), headers, agent: this.#agent, signal };
    const request = (): Promise<IncomingMessage> =>
      new Promise((resolve, reject) => {
        const outgoing = (this.#isSecure ? https : http).request(this.#url, options, resolve).on('error', reject);
        const giveUp = (why: string) => (): void => void outgoing.destroy(new Error(why));
        outgoing.setTimeout(SILENT_MS_AT_MOST, () => outgoing.socket?.connecting || giveUp('it fell silent')());
        outgoing.on('socket', (socket) => {
          if (!socket.connecting) return;
          const timer = setTimeout(giveUp('it did not accept the connection'), CONNECT_MS_AT_MOST);
          for (const event of ['connect', 'close']) socket.once(event, () => clearTimeout(timer));
        });
        outgoing.end(body);
      });
    try {
      return await this.#breaker.execute(request);
    } catch (thrown) {
      const { code, message } = thrown as NodeJS.ErrnoException;
      const broken = `it failed ${FAILURES_BEFORE_BREAKING} times in a row, so the circuit breaker leaves it alone for ${BROKEN_FOR_MS / 1000} seconds`;
      throw new Error(`cannot reach ${this.#url.host}: ${isBrokenCircuitError(thrown) ? broken : (code ?? message)}`);
    }
  }

  close(): void {
    this.#agent.destroy();
  }

  /** OpenAI's clients have the version in their address, and the others add it themselves. */
  #pathOf({ provider, path, query }: Route): string {
    const base = this.#url.pathname.replace(/\/$/, '');
    return (
      (provider === 'openai' && base ? base + path.replace(/^\/v1/, '') : base.replace(/\/v1$/, '') + path) + query
    );
  }
}
