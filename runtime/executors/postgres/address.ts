// A postgres:// address and the PG* variables, read as libpq reads them. `pg` gives several of them other meanings.

import { readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { environment } from '../../util/environment.js';

/** Its message holds no part of the address. */
export class AddressError extends Error {
  constructor(
    message: string,
    readonly help: string,
  ) {
    super(message);
  }
}

/** The parameters that are kept from `pg`, each with the variable that gives its default. */
const VARIABLES = {
  sslmode: 'PGSSLMODE',
  requiressl: 'PGREQUIRESSL',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
  sslnegotiation: 'PGSSLNEGOTIATION',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  channel_binding: 'PGCHANNELBINDING',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  passfile: 'PGPASSFILE',
  sslpassword: undefined,
  dbname: undefined,
} as const;

export type Parameters = Partial<Record<keyof typeof VARIABLES, string>>;

export interface Address {
  /** All that `pg` needs to connect, but for TLS. */
  readonly config: pg.ClientConfig & { readonly host: string };
  readonly parameters: Parameters;
  /** What no message may show. */
  readonly names: readonly string[];
}

/** libpq takes `ssl=true`. The others are spellings of `pg`'s. */
const SSL_AS_MODE: Readonly<Record<string, string>> = { true: 'require', 1: 'require', 0: 'disable', false: 'disable' };

const PASSED_ON = [
  'host',
  'port',
  'user',
  'database',
  'password',
  'options',
  'application_name',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
  'query_timeout',
] as const;

const IS_WINDOWS = process.platform === 'win32';

/** Where libpq looks for a file that no parameter names. */
export function defaultFile(name: string): string {
  return IS_WINDOWS
    ? join(environment().APPDATA ?? homedir(), 'postgresql', name)
    : join(homedir(), '.postgresql', name);
}

function passwordFromFile({ host = '', port, database, user }: pg.ClientConfig, given: string | undefined): string {
  const file = given ?? (IS_WINDOWS ? defaultFile('pgpass.conf') : join(homedir(), '.pgpass'));
  const stats = statSync(file, { throwIfNoEntry: false });
  if (stats?.isFile() && !IS_WINDOWS && stats.mode & 0o077)
    throw new AddressError('the password file can be read by others', 'run chmod 600 on it');
  const wanted = [[host, host.startsWith('/') ? 'localhost' : host], [String(port)], [database], [user]];
  const unescaped = (field: string): string => field.replace(/\\(.)/g, '$1');
  for (const line of stats?.isFile() ? readFileSync(file, 'utf8').split(/\r?\n/) : []) {
    const fields = [...`:${line}`.matchAll(/:((?:\\.|[^:])*)/g)].map(([, field = '']) => field);
    const isMatch = wanted.every((values, at) => fields[at] === '*' || values.includes(unescaped(fields[at] ?? '')));
    if (isMatch && fields[4]) return unescaped(fields[4]);
  }
  throw new AddressError('the server asks for a password', 'put it in the address, in PGPASSWORD or in ~/.pgpass');
}

function split(address: string): { rest: string; given: Parameters } {
  const [, base, query = ''] = /^([^?]*)\??(.*)$/s.exec(address) ?? [];
  const given: Parameters = {};
  const others: string[] = [];
  for (const pair of query.split('&').filter(Boolean)) {
    const [, encodedKey = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(pair) ?? [];
    const key = decodeURIComponent(encodedKey);
    if (key === 'ssl') given.sslmode = SSL_AS_MODE[value] ?? value;
    else if (key === 'requiressl') given.sslmode = value === '1' ? 'require' : 'prefer';
    else if (Object.hasOwn(VARIABLES, key)) given[key as keyof Parameters] = decodeURIComponent(value);
    else others.push(pair);
  }
  return { rest: `${base}?${others.join('&')}`, given };
}

function parse(address: string): { resolved: pg.ClientConfig; given: Parameters } {
  try {
    const { rest, given } = split(address);
    // A client that is never connected fills in the defaults, such as PGHOST.
    const client = new pg.Client({ connectionString: rest, ssl: true });
    return { resolved: (client as unknown as { connectionParameters: pg.ClientConfig }).connectionParameters, given };
  } catch {
    throw new AddressError(
      'it is not a usable address',
      'name one host, and percent-encode marks such as # and / in the password',
    );
  }
}

export function readAddress(address: string): Address {
  const { resolved, given } = parse(address);
  const parameters: Parameters = Object.fromEntries(
    Object.entries(VARIABLES).map(([key, variable]) => [
      key,
      // An empty value means the default, but libpq refuses an empty sslmode.
      given[key as keyof Parameters] ||
        (variable && environment()[variable]) ||
        (key === 'sslmode' ? given.sslmode : undefined),
    ]),
  );
  const config: Address['config'] = {
    ...Object.fromEntries(PASSED_ON.map((key) => [key, resolved[key]])),
    host: resolved.host ?? 'localhost',
    database: parameters.dbname ?? resolved.database,
  };
  const names = [config.host, config.user, config.database, config.password].filter((part) => typeof part === 'string');
  // `pg` reads the password file too, but prints a deprecation warning when it does.
  config.password ||= () => passwordFromFile(config, parameters.passfile);
  return { config, parameters, names };
}
