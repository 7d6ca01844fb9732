// A PostgreSQL server of the tests' own, in a temporary folder.

import { execFileSync, spawn } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { globSync } from 'tinyglobby';
import { afterAll, onTestFinished } from 'vitest';
import { freePort, needs, works } from './system.js';

const INITDB = [
  ...(fs.existsSync('/usr/lib/postgresql')
    ? globSync('*/bin/initdb', { cwd: '/usr/lib/postgresql', absolute: true })
    : []),
  ...process.env.PATH.split(path.delimiter).map((folder) => path.join(folder, 'initdb')),
].find((file) => fs.existsSync(file));

export const PASSWORD = 'made-up-password';

async function connect(url) {
  for (let tries = 0; ; tries++) {
    const client = new pg.Client(url).on('error', () => {});
    try {
      await client.connect();
      return client;
    } catch (thrown) {
      if (tries === 200) throw thrown;
      await sleep(100);
    }
  }
}

/** An authority `ca`, the certificates that it gave to `server` (localhost) and `client` (the role certified), and a `stranger`. */
function makeCertificates(options) {
  const make = (name, subject, ...more) =>
    execFileSync(
      'openssl',
      [
        ...'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes'.split(' '),
        ...['-subj', `/CN=${subject}`, '-keyout', `${name}.key`, '-out', `${name}.crt`, ...more],
      ],
      options,
    );
  const signed = ['-CA', 'ca.crt', '-CAkey', 'ca.key'];
  make('ca', 'authority');
  make('stranger', 'stranger');
  make('server', 'localhost', ...signed, '-addext', 'subjectAltName=DNS:localhost');
  make('client', 'certified', ...signed);
}

const TLS_RULES = `hostssl all certified all cert
hostssl all encrypted all scram-sha-256
hostnossl all unencrypted all scram-sha-256
host all trusted all trust
host all tester all scram-sha-256
`;

async function start(transport) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'forge-postgres-'));
  // The server will not run as root.
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  if (user.uid) fs.chownSync(folder, user.uid, user.gid);
  fs.writeFileSync(path.join(folder, 'password'), PASSWORD);
  const options = { ...user, cwd: folder, stdio: 'ignore' };
  execFileSync(
    INITDB,
    '-D data -U tester --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync'.split(' '),
    options,
  );
  const port = await freePort();
  const settings = [
    'listen_addresses=127.0.0.1',
    'unix_socket_directories=',
    'fsync=off',
    'timezone=Asia/Tokyo',
    'datestyle=German',
  ];
  if (transport === 'tls') {
    makeCertificates(options);
    fs.writeFileSync(path.join(folder, 'data/pg_hba.conf'), TLS_RULES);
    settings.push('ssl=on', 'ssl_cert_file=../server.crt', 'ssl_key_file=../server.key', 'ssl_ca_file=../ca.crt');
  }
  const child = spawn(
    path.join(path.dirname(fs.realpathSync(INITDB)), 'postgres'),
    ['-D', 'data', '-p', port, ...settings.flatMap((each) => ['-c', each])],
    options,
  );
  const stop = async () => {
    await new Promise((resolve) => child.on('close', resolve).kill('SIGINT'));
    fs.rmSync(folder, { recursive: true });
  };
  return { base: `postgres://tester:${PASSWORD}@127.0.0.1:${port}`, folder, stop };
}

const servers = {};
let made = 0;
afterAll(() => Promise.all(Object.values(servers).map(async (server) => (await server).stop())));

async function createDatabase(context, transport, options) {
  needs(context, INITDB, 'PostgreSQL');
  servers[transport] ??= start(transport);
  const { base, folder } = await servers[transport];
  const name = `db${++made}`;
  const admin = await connect(`${base}/postgres`);
  await admin.query(`create database ${name} ${options}`).finally(() => admin.end());
  const open = async () => {
    const client = await connect(`${base}/${name}`);
    onTestFinished(() => client.end());
    return async (text) => [await client.query({ text, rowMode: 'array' })].flat().at(-1).rows;
  };
  const sql = await open();
  /** The environment for a role with no rights yet. Roles belong to the server, so one that exists is used again. */
  const role = async (user) => {
    await sql(
      `do $$ begin create role ${user} login password '${PASSWORD}'; exception when duplicate_object then end $$`,
    );
    return { DB: `${base.replace('tester', user)}/${name}` };
  };
  return { env: { DB: `${base}/${name}` }, name, sql, open, role, folder };
}

/** A new, empty database on a server without TLS. `options` are those of CREATE DATABASE. */
export const database = (context, options = '') => createDatabase(context, 'plain', options);

/** The same on a server that offers TLS, and lets in the roles of `TLS_RULES`. The certificates are in `folder`. */
export function tlsDatabase(context) {
  needs(context, works('openssl', 'version'), 'openssl');
  return createDatabase(context, 'tls', '');
}
