// Checks a request's token, Host and Origin. A page on another site can reach a loopback port, even by DNS rebinding.
import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import { sha256 } from '../util/digest.js';

export const TOKEN_COOKIE = 'forge_token';

export interface Refusal {
  readonly status: 401 | 403;
  readonly message: string;
}

const isLoopback = (host: string): boolean => /^(localhost|127(\.\d+){3}|\[?::1\]?)$/i.test(host);

function originOf(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:$/.test(url.protocol)
    ? url
    : fail('usage', `--allow-origin ${quoted(text)} is not a site`, 'write one such as https://grafana.example.com');
}

export class AccessControl {
  readonly #origins: readonly URL[];

  constructor(
    private readonly host: string,
    private readonly token: string | undefined,
    origins: readonly string[],
  ) {
    this.#origins = origins.map(originOf);
    if (!isLoopback(host) && !token)
      fail('usage', `others can reach ${quoted(host)}, so it needs a token`, 'set FORGE_SERVE_TOKEN, or pass --token');
  }

  allowsOrigin(origin: string): boolean {
    return this.#origins.some((allowed) => allowed.origin === origin);
  }

  isToken(text: string | undefined): boolean {
    return (
      Boolean(this.token && text) &&
      timingSafeEqual(Buffer.from(sha256(text ?? '')), Buffer.from(sha256(this.token ?? '')))
    );
  }

  /** The browser's cookie. Cookies go to every port of a host, so it differs from the token and allows only GET. */
  get cookie(): string {
    return sha256(`cookie ${this.token}`);
  }

  checkOrigin({ headers: { host = '', origin } }: IncomingMessage): Refusal | undefined {
    if (!this.#knowsHost(host.toLowerCase().replace(/:\d*$/, '')))
      return { status: 403, message: 'this server is not known by that name; --allow-origin adds one' };
    if (origin !== undefined && origin !== `http://${host}` && !this.allowsOrigin(origin))
      return { status: 403, message: 'that site may not call this server; --allow-origin lets it' };
    return undefined;
  }

  /** A model's client needs `Authorization` for its own key, so the token has a header of its own too. */
  checkToken({ headers, method }: IncomingMessage): Refusal | undefined {
    if (!this.token) return undefined;
    const offered = [headers['x-forge-token']?.toString(), /^Bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1]];
    const cookie = new RegExp(`(?:^|; *)${TOKEN_COOKIE}=(\\w{64})`).exec(headers.cookie ?? '')?.[1];
    const hasCookie =
      method === 'GET' && cookie !== undefined && timingSafeEqual(Buffer.from(cookie), Buffer.from(this.cookie));
    return hasCookie || offered.some((text) => this.isToken(text))
      ? undefined
      : {
          status: 401,
          message: 'this server needs its token: send it as a bearer token, or open /?token=… in a browser',
        };
  }

  #knowsHost(name: string): boolean {
    if (isLoopback(name) || this.#origins.some((origin) => origin.hostname === name)) return true;
    return (
      !isLoopback(this.host) &&
      (isIP(name.replace(/^\[|\]$/g, '')) > 0 || [this.host, hostname()].some((own) => own.toLowerCase() === name))
    );
  }
}
