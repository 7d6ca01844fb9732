import { once } from 'node:events';
import { connect } from 'node:net';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv } from 'ajv';
import { expect, onTestFinished, test } from 'vitest';
import { AccessControl } from '../../runtime/server/access-control.js';
import { eventually, request, serving } from '../support/http.js';
import { copyRun } from '../support/ledger.js';
import { ENDLESS, oneTask } from '../support/project.js';

async function listening(url) {
  const controller = new AbortController();
  onTestFinished(() => controller.abort());
  const { body } = await fetch(`${url}/api/v1/stream`, { signal: controller.signal });
  const heard = { text: '' };
  const sink = new WritableStream({ write: (piece) => void Object.assign(heard, { text: heard.text + piece }) });
  body
    .pipeThrough(new TextDecoderStream())
    .pipeTo(sink)
    .catch(() => {});
  return heard;
}

test('every route answers as its OpenAPI description says, in pages', async () => {
  const project = oneTask({ from: 'sales', assert: { not_null: 'region' } });
  const ids = [(await project.apply({}, 1)).run_id, (await project.apply({}, 1)).run_id];
  const { url, get } = await serving(project);
  const api = await get('/openapi.json');
  expect(await new Validator().validate(structuredClone(api))).toEqual({ valid: true });
  for (const [
    path,
    {
      get: { responses },
    },
  ] of Object.entries(api.paths).filter(([path]) => !path.endsWith('/stream'))) {
    const schema = { ...responses[200].content['application/json'].schema, components: api.components };
    const reply = await get(`${path.slice('/api/v1'.length).replace('{id}', ids[0])}?q=region`);
    expect([path, new Ajv({ strict: false }).validate(schema, reply)]).toEqual([path, true]);
  }
  const first = await get('/runs?limit=1');
  expect([first.runs[0].run_id, await get(`/runs?limit=1&cursor=${first.next}`)]).toMatchObject([
    ids[1],
    { runs: [{ run_id: ids[0] }], next: null },
  ]);
  const page = await get('/runs/last/events?limit=3');
  expect([...page.events, ...(await get(`/runs/last/events?cursor=${page.next}`)).events]).toEqual(project.traces()[1]);
  expect((await get('/runs/last')).tasks[0].assertions[0].sample.rows).toEqual([['4', null, '1']]);
  const statuses = {
    '/runs/none': 404,
    '/runs/..%2F..%2Fpipeline.yaml': 404,
    '/other': 404,
    '/runs?limit=x': 400,
    '/runs?stats=failed': 400,
    '/search': 400,
  };
  for (const [path, status] of Object.entries(statuses))
    expect([path, (await request(`${url}/api/v1${path}`)).status]).toEqual([path, status]);
  expect((await project.forge(`serve --port ${new URL(url).port}`, 1)).err).toContain('another program has it');
});

test('the stream carries the events of other processes, heartbeats, and word of a killed run', async () => {
  const project = oneTask({ from: 'sales' });
  const server = await serving(project);
  const heard = await listening(server.url);
  await project.forge('apply');
  await eventually(() =>
    expect([...heard.text.matchAll(/^data: (.*)/gm)].map(([, json]) => JSON.parse(json))).toEqual(project.traces()[0]),
  );
  const { child } = project.spec({ tasks: { endless: { sql: ENDLESS } } }).start('apply');
  await eventually(() => expect(heard.text).toContain('"task":"endless"'));
  expect((await server.get('/runs')).runs.map(({ status }) => status)).toEqual(['running', 'success']);
  child.kill('SIGKILL');
  await eventually(() => expect(heard.text).toMatch(/event: lost/));
  await eventually(() => expect(heard.text).toMatch(/: heartbeat/));
  expect((await server.get('/runs')).runs[0].status).toBe('interrupted');
  server.child.kill('SIGTERM');
  expect((await server.done).code).toBe(143);
});

test('a client that does not read is dropped', async () => {
  const project = oneTask({ from: 'sales' });
  await project.apply();
  const { url, get } = await serving(project);
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
  socket.write('GET /api/v1/stream HTTP/1.1\r\nHost: localhost\r\n\r\n');
  await once(socket, 'readable');
  const watcher = await listening(url);
  copyRun(project.path('.forge/runs'), project.traces()[0], Date.now(), (event) => ({
    ...event,
    padding: 'x'.repeat(5e6),
  }));
  await eventually(() => expect(watcher.text).toContain('id: '));
  await once(socket.resume(), 'close');
  expect((await get('/health')).status).toBe('ok');
});

test('other names, other sites and strangers are refused', async () => {
  const project = oneTask({ from: 'sales' });
  const { url } = await serving(project, ['--allow-origin', 'https://board.example'], { FORGE_SERVE_TOKEN: 'sesame' });
  const health = (headers) => request(`${url}/api/v1/health`, { authorization: 'Bearer sesame', ...headers });
  const cases = [
    [{}, 200],
    [{ origin: url }, 200],
    [{ host: 'board.example' }, 200],
    [{ host: 'rebound.example' }, 403],
    [{ host: '127.0.0.1.example' }, 403],
    [{ origin: 'http://localhost:1' }, 403],
    [{ origin: 'null' }, 403],
    [{ authorization: 'Bearer other' }, 401],
    [{ authorization: '' }, 401],
  ];
  for (const [headers, status] of cases) expect([headers, (await health(headers)).status]).toEqual([headers, status]);
  expect((await health({ origin: 'https://board.example' })).headers['access-control-allow-origin']).toBe(
    'https://board.example',
  );
  const [cookie] = (await request(`${url}/?token=sesame`)).headers['set-cookie'];
  expect([
    cookie.includes('sesame'),
    (await request(url, { cookie })).status,
    (await request(`${url}/?token=x`)).status,
  ]).toEqual([false, 200, 401]);
  expect(() => new AccessControl('0.0.0.0', undefined, [])).toThrow('needs a token');
  const open = new AccessControl('0.0.0.0', 'sesame', []);
  expect(['192.0.2.7:80', 'rebound.example'].map((host) => open.checkOrigin({ headers: { host } })?.status)).toEqual([
    undefined,
    403,
  ]);
});
