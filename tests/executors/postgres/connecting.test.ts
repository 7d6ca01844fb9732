import fs from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../../runtime/executors/postgres/connect.js';
import { database, PASSWORD, tlsDatabase } from '../../support/postgres.js';
import { Project } from '../../support/project.js';

const LINK = 'select ssl from pg_stat_ssl where pid = pg_backend_pid()';

/** `tls`, `plain`, or why there is no connection. The home folder is empty unless `variables` name one. */
async function outcome(address, variables = {}) {
  for (const [name, value] of Object.entries({ HOME: new Project().dir, ...variables })) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
  try {
    const { client } = await connect(address, new AbortController().signal);
    const { rows } = await client.query(LINK).finally(() => client.end());
    return rows[0].ssl ? 'tls' : 'plain';
  } catch (thrown) {
    return thrown.message;
  } finally {
    vi.unstubAllEnvs();
  }
}

test('each sslmode tries what libpq tries', async (context) => {
  const { env, role } = await tlsDatabase(context);
  const servers = [env, await role('encrypted'), await role('unencrypted'), (await database(context)).env];
  const noRule = expect.stringContaining('no pg_hba.conf entry');
  for (const [query, ...expected] of [
    ['sslmode=disable', 'plain', noRule, 'plain', 'plain'],
    ['sslmode=allow', 'plain', 'tls', 'plain', 'plain'],
    ['sslmode=prefer', 'tls', 'tls', 'plain', 'plain'],
    ['', 'tls', 'tls', 'plain', 'plain'],
    ['sslmode=require', 'tls', 'tls', noRule, 'the server does not offer TLS'],
    ['ssl=true', 'tls', 'tls', noRule, 'the server does not offer TLS'],
  ]) {
    const seen = [];
    for (const { DB } of servers) seen.push(await outcome(`${DB}?${query}`));
    expect(seen, query).toEqual(expected);
  }
});

test("the server's certificate is verified as far as the mode and the root certificate ask", async (context) => {
  const { env, folder } = await tlsDatabase(context);
  const [ca, stranger] = [`${folder}/ca.crt`, `${folder}/stranger.crt`];
  const home = (file) => ({ HOME: new Project({ '.postgresql/root.crt': fs.readFileSync(file) }).dir });
  for (const [host, query, variables, expected] of [
    ['127.0.0.1', `sslmode=require&sslrootcert=${ca}`, {}, /^tls$/],
    ['127.0.0.1', `sslmode=require&sslrootcert=${stranger}`, {}, /not trusted/],
    ['127.0.0.1', 'sslmode=require', home(stranger), /not trusted/],
    ['127.0.0.1', 'sslmode=no-verify', home(stranger), /^tls$/],
    ['127.0.0.1', 'sslmode=prefer', home(stranger), /^plain$/],
    ['127.0.0.1', 'sslmode=verify-ca', home(ca), /^tls$/],
    ['127.0.0.1', 'sslmode=verify-ca', {}, /needs a root certificate/],
    ['127.0.0.1', 'sslmode=verify-full', home(ca), /for another host/],
    ['localhost', 'sslmode=verify-full', home(ca), /^tls$/],
    ['localhost', 'sslmode=verify-full', {}, /not trusted/],
    ['localhost', `sslmode=verify-full&sslrootcert=${folder}/absent`, {}, /needs a root certificate/],
    ['localhost', `sslmode=verify-full&sslrootcert=${folder}`, {}, /cannot be read/],
    ['localhost', '', { PGSSLMODE: 'verify-full', PGSSLROOTCERT: ca }, /^tls$/],
    ['localhost', '', { PGSSLMODE: 'verify-full', PGSSLROOTCERT: stranger }, /not trusted/],
    ['localhost', 'sslmode=disable', { PGSSLMODE: 'verify-full' }, /^plain$/],
    ['localhost', 'sslrootcert=system', {}, /not trusted/],
    ['localhost', 'sslrootcert=system', { SSL_CERT_FILE: ca }, /^tls$/],
    ['localhost', 'sslrootcert=system&sslmode=require', {}, /too weak/],
    ['localhost', 'sslmode=', {}, /"" is unknown/],
    ['localhost', 'sslmode=required', {}, /"required" is unknown/],
    ['localhost', 'sslmode=require&ssl_min_protocol_version=TLSv9', {}, /TLS cannot be set up/],
  ])
    expect(await outcome(`${env.DB.replace('127.0.0.1', host)}?${query}`, variables), `${host} ${query}`).toMatch(
      expected,
    );
});

test('a client certificate logs in, and channel binding can be required', async (context) => {
  const { env, folder, role } = await tlsDatabase(context);
  const certified = `${(await role('certified')).DB.replace(`:${PASSWORD}`, '')}?sslmode=require`;
  const [cert, key] = [`${folder}/client.crt`, `${folder}/client.key`];
  expect(await outcome(`${certified}&sslcert=${cert}&sslkey=${key}`)).toBe('tls');
  expect(await outcome(certified, { PGSSLCERT: cert, PGSSLKEY: key })).toBe('tls');
  expect(await outcome(certified)).toMatch(/requires a valid client certificate/);
  expect(await outcome(`${certified}&sslcert=${cert}`)).toMatch(/no private key/);
  expect(await outcome(`${certified}&sslcert=${cert}&sslkey=${folder}/ca.key`)).toMatch(/TLS cannot be set up/);
  const bound = { PGCHANNELBINDING: 'require' };
  expect(await outcome(env.DB, bound)).toBe('tls');
  for (const address of [`${env.DB}?sslmode=disable`, (await role('trusted')).DB])
    expect(await outcome(address, bound)).toBe('the server does not offer channel binding');
});

test('a run with sslmode=require and a password file prints no warning', async (context) => {
  const { env, name } = await tlsDatabase(context);
  const project = new Project({
    '.pgpass': `# hosts\nother:*:*:*:wrong\n127.0.0.1:*:${name}:tester:${PASSWORD.replace('-', '\\-')}\n`,
  }).spec({ sources: { s: { postgres: { env: 'DB' }, query: LINK } }, tasks: { t: { from: 's', output: 'o.json' } } });
  const DB = `${env.DB.replace(`:${PASSWORD}`, '')}?sslmode=require`;
  expect(await outcome(DB)).toBe('the server asks for a password');
  fs.chmodSync(project.path('.pgpass'), 0o644);
  expect(await outcome(DB, { HOME: project.dir })).toBe('the password file can be read by others');
  fs.chmodSync(project.path('.pgpass'), 0o600);
  const { err } = await project.forge('apply', 0, { DB, HOME: project.dir });
  expect([project.values('o.json'), /warning/i.test(err)]).toEqual([[[true]], false]);
});
