// Connects as libpq does: with or without TLS, and the other way where sslmode allows a second try.
import pg from 'pg';
import { Secrets } from '../../diagnostics/secrets.js';
import { type Address, AddressError, readAddress } from './address.js';
import { type Transport, tlsOptions, transportsFor } from './tls.js';

const CONNECT_SECONDS = 15;
const NO_TLS = 'The server does not support SSL connections';

export interface Connected {
  readonly client: pg.Client;
  /** For more connections of the kind that the server took. */
  readonly config: pg.ClientConfig;
}

function configFor(address: Address, transport: Transport): pg.ClientConfig {
  const { connect_timeout = CONNECT_SECONDS, channel_binding = 'disable', sslnegotiation } = address.parameters;
  if (!Number.isInteger(Number(connect_timeout)))
    throw new AddressError('connect_timeout is not a whole number', 'give it in seconds');
  if (!['disable', 'prefer', 'require'].includes(channel_binding))
    throw new AddressError(`channel_binding "${channel_binding}" is unknown`, 'set it to disable, prefer or require');
  return {
    ...address.config,
    ssl: transport === 'tls' && tlsOptions(address),
    sslnegotiation: transport === 'tls' && sslnegotiation === 'direct' ? ('direct' as const) : ('postgres' as const),
    enableChannelBinding: transport === 'tls' && channel_binding !== 'disable',
    connectionTimeoutMillis: Math.min(Math.max(0, Number(connect_timeout) * 1000), 2 ** 31 - 1),
    keepAlive: true,
    fallback_application_name: 'forge',
  };
}

/** `pg` binds the channel where it can, but never insists. This ends any other login before a password is sent. */
function requireChannelBinding({ connection, ssl }: pg.Client): void {
  let isBound = false;
  const refuseUnbound = (): void => {
    if (isBound) return;
    const help = 'use TLS and a SCRAM password, or remove channel_binding=require';
    connection.emit('error', new AddressError('the server does not offer channel binding', help));
    connection.stream.destroy();
  };
  connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    if (!ssl || !mechanisms.includes('SCRAM-SHA-256-PLUS')) refuseUnbound();
  });
  connection.on('authenticationSASLFinal', () => {
    isBound = true;
  });
  for (const event of ['authenticationCleartextPassword', 'authenticationMD5Password', 'authenticationOk'])
    connection.on(event, refuseUnbound);
}

async function attempt(address: Address, transport: Transport, signal: AbortSignal): Promise<Connected> {
  const config = configFor(address, transport);
  // A query that is under way is told of an error too.
  const client = new pg.Client(config).on('error', () => {});
  if (address.parameters.channel_binding === 'require') requireChannelBinding(client);
  const stop = (): void => void client.connection.stream.destroy();
  signal.addEventListener('abort', stop);
  try {
    await client.connect();
    return { client, config };
  } catch (thrown) {
    stop();
    throw thrown;
  } finally {
    signal.removeEventListener('abort', stop);
  }
}

/** Whether the other transport could fare better: not with a server that is out of reach, or has no such database. */
function isWorthRetrying(thrown: Error): boolean {
  if (thrown instanceof pg.DatabaseError) return /^(28|08)/.test(thrown.code ?? '');
  const { syscall } = thrown as NodeJS.ErrnoException;
  const isOutOfReach = thrown instanceof AggregateError || syscall === 'connect' || syscall === 'getaddrinfo';
  return !isOutOfReach && thrown.message !== 'timeout expired';
}

function explain(thrown: Error, names: Secrets): AddressError {
  if (thrown instanceof AddressError) return thrown;
  const { code, syscall, reason } = thrown as NodeJS.ErrnoException & { reason?: string };
  if (thrown.message === NO_TLS)
    return new AddressError('the server does not offer TLS', 'turn ssl on at the server, or use sslmode=prefer');
  const message = code && (syscall || thrown instanceof AggregateError) ? code : names.mask(reason ?? thrown.message);
  if (/CERT|SIGNATURE|CRL/.test(code ?? '') && !reason)
    return new AddressError(
      `the server's certificate is not trusted: ${message}`,
      "set sslrootcert to the certificate of the server's authority",
    );
  const isRefusedLogin = code?.startsWith('28') || reason !== undefined;
  return new AddressError(
    message,
    isRefusedLogin
      ? "check the user, password, sslmode and client certificate against the server's pg_hba.conf"
      : 'check the address, and that the server is up',
  );
}

/** Fails with an `AddressError`, or with the signal's reason. */
export async function connect(text: string, signal: AbortSignal): Promise<Connected> {
  const address = readAddress(text);
  const failures: Error[] = [];
  for (const transport of transportsFor(address)) {
    signal.throwIfAborted();
    try {
      return await attempt(address, transport, signal);
    } catch (thrown) {
      failures.push(thrown as Error);
      if (!isWorthRetrying(thrown as Error)) break;
    }
  }
  signal.throwIfAborted();
  const names = new Secrets(address.names);
  const errors = failures
    .filter(({ message }) => message !== NO_TLS || failures.length === 1)
    .map((failure) => explain(failure, names));
  throw new AddressError(
    [...new Set(errors.map(({ message }) => message))].join('; then '),
    [...new Set(errors.map(({ help }) => help))].join('; '),
  );
}
