import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import Anthropic from '@anthropic-ai/sdk';
import { Ollama } from 'ollama';
import OpenAI from 'openai';
import { expect, test } from 'vitest';
import { openPage } from '../support/browser.js';
import { eventually, receiver, request, serving } from '../support/http.js';
import { Project } from '../support/project.js';
import { REPLIES, scripted } from '../support/upstream.js';

const KEY = 'sk-a-made-up-key';
/** A call that may cost $0.205 costs $0.12. */
const PRICES = { mine: { input: 1000, output: 1000 } };

async function proxying(limits = {}, answer = scripted, env = {}) {
  const [project, upstream] = [
    new Project({ 'limits.yaml': JSON.stringify({ prices: PRICES, ...limits }) }),
    await receiver(answer),
  ];
  const start = () => serving(project, ['--upstream', upstream.url, '--limits', 'limits.yaml'], env);
  const rig = { project, upstream, start, server: await start() };
  const post = (labels = {}, body = {}, init = {}) =>
    fetch(`${rig.server.url}/v1/chat/completions`, {
      method: 'POST',
      headers: {
        authorization: `Bearer ${KEY}`,
        ...Object.fromEntries(Object.entries(labels).map(([name, value]) => [`x-forge-${name}`, value])),
      },
      body: JSON.stringify({ model: 'mine', max_tokens: 200, messages: [{ role: 'user', content: 'hi' }], ...body }),
      ...init,
    });
  const status = async (labels, body) => {
    const reply = await post(labels, body);
    await reply.text();
    return reply.status;
  };
  const recorded = (count) =>
    eventually(() => {
      const calls = project
        .traces()
        .flat()
        .filter(({ type }) => type === 'program-call');
      expect(calls.length).toBe(count);
      return calls;
    });
  return Object.assign(rig, { post, status, recorded });
}

test("the vendors' clients work through it, streamed and not, and each call is recorded without its key", async () => {
  const { server, upstream, project, recorded } = await proxying();
  const env = {
    OPENAI_BASE_URL: `${server.url}/v1`,
    ANTHROPIC_BASE_URL: server.url,
    OPENAI_API_KEY: KEY,
    ANTHROPIC_API_KEY: KEY,
  };
  const { stdout } = await promisify(execFile)(process.execPath, ['tests/support/sdk-calls.mjs', server.url], { env });
  expect(stdout).toBe('Hello there\n'.repeat(10));
  for (const { headers } of upstream.requests.slice(0, 6))
    expect(headers['x-api-key'] ?? headers.authorization).toContain(KEY);
  const calls = await recorded(10);
  for (const call of calls)
    expect(call).toMatchObject({
      outcome: 'completed',
      reply: 'Hello there',
      input_tokens: 100,
      output_tokens: 20,
      stop_reason: expect.any(String),
    });
  for (const call of calls.slice(0, 8))
    expect(call).toMatchObject({
      messages: [{ content: 'a question' }, { role: 'tool', content: 'a result', tool_call_id: 'call_0' }],
      tools: [{ name: 'weather' }],
      tool_calls: [{ name: 'weather', arguments: '{"city":"Oslo"}' }],
    });
  expect(calls.filter(({ stream }) => stream).map(({ cost }) => cost)).toEqual([0.000027, 0.000027, 0.000164, 0, 0]);
  expect(JSON.stringify(project.traces())).not.toContain(KEY);
});

test('a stream passes byte for byte as it comes; one that is abandoned, cut or failed is recorded too', async () => {
  const pieces = REPLIES['/v1/chat/completions']({ stream: true });
  const open = [];
  const { post, recorded, upstream } = await proxying(
    {},
    (response) => open.push(response) && response.writeHead(200).write(pieces[0]),
  );
  const begun = async () => {
    const reader = (await post({ 'session-id': 's' }, { stream: true })).body
      .pipeThrough(new TextDecoderStream())
      .getReader();
    expect((await reader.read()).value).toBe(pieces[0]);
    const rest = async () =>
      ((piece) => (piece.done ? '' : rest().then((more) => piece.value + more)))(await reader.read());
    return { reader, rest, response: open.at(-1) };
  };
  const whole = await begun();
  whole.response.end(pieces.slice(1).join(''));
  expect(await whole.rest()).toBe(pieces.slice(1).join(''));
  const left = await begun();
  await left.reader.cancel();
  await eventually(() => expect(left.response.destroyed).toBe(true));
  const cut = await begun();
  cut.response.destroy();
  await expect(cut.rest()).rejects.toThrow();
  (await begun()).response.end(`data: {"error":{"message":"bad key ${KEY}"}}\n\n`);
  const calls = await recorded(4);
  expect(calls.map(({ outcome, reply, estimated, cost }) => [outcome, reply, estimated, cost > 0])).toEqual([
    ['completed', 'Hello there', undefined, true],
    ['abandoned', 'Hello', true, true],
    ['failed', 'Hello', true, true],
    ['failed', 'Hello', true, true],
  ]);
  expect([calls[3].error, Object.keys(upstream.requests[0].headers).filter((name) => name.includes('forge'))]).toEqual([
    'bad key ***',
    [],
  ]);
});

test('calls side by side cannot overshoot a budget, and spending survives a kill, calls under way included', async () => {
  const held = [];
  const rig = await proxying({ budgets: { session: 0.7, agent: 0.3, daily: 1.1 } }, (...call) => held.push(call));
  const statuses = Array.from({ length: 20 }, () => rig.status({ 'session-id': 'a' }));
  await rig.recorded(17);
  await eventually(() => expect(held.length).toBe(3));
  for (const call of held.splice(0)) scripted(...call);
  expect((await Promise.all(statuses)).sort()).toEqual([200, 200, 200, ...Array(17).fill(429)]);
  rig.status({ 'session-id': 'a', 'agent-name': 'x' }).catch(() => {});
  await eventually(() => expect(held.length).toBe(1));
  rig.server.child.kill('SIGKILL');
  await rig.server.done;
  await rig.project.forge('clean --all');
  rig.server = await rig.start();
  const refusal = async (labels, body) => (await (await rig.post(labels, body)).json()).error.message;
  expect(await refusal({ 'session-id': 'a' })).toMatch(/session "a" is \$0.70: \$0.565 is spent/);
  expect(await refusal({ 'session-id': 'b', 'agent-name': 'x' })).toContain('agent "x"');
  expect(await refusal({ 'session-id': 'b' }, { max_tokens: 600 })).toContain('daily');
  expect(await refusal({ 'session-id': 'b' }, { model: 'unheard-of' })).toContain('price');
  expect((await rig.recorded(4)).map(({ outcome, status, cost }) => [outcome, status, cost])).toEqual(
    Array(4).fill(['refused', 429, 0]),
  );
});

test.each([
  ['block', 429, 0],
  ['warn', 200, 1],
  ['both', 429, 1],
])('beyond a budget, %s gives %i and %i warning', async (action, expected, warnings) => {
  const hook = await receiver();
  const { status, server } = await proxying({ budgets: { daily: 0.1, action } }, scripted, {
    FORGE_ALERT_WEBHOOK: hook.url,
  });
  expect([await status(), await status()]).toEqual([expected, expected]);
  server.child.kill('SIGTERM');
  expect([(await server.done).err.split('warning[budget-exceeded]').length - 1, hook.requests.length]).toEqual([
    warnings,
    warnings,
  ]);
});

test("rates hold for each scope, and a refusal is each provider's own error", async () => {
  const { status, server } = await proxying({ rate: { global: 6, session: 2, agent: 1, user: 1 } });
  const callers = [
    ['a'],
    ['a'],
    ['a'],
    ['b', 'x'],
    ['c', 'x'],
    ['d', 'y', 'u'],
    ['e', 'z', 'u'],
    ['f', 'z'],
    ['g'],
    ['h'],
  ];
  const statuses = [];
  for (const [session, agent = '', user = ''] of callers)
    statuses.push(await status({ 'session-id': session, 'agent-name': agent, 'user-id': user }));
  expect(statuses).toEqual([200, 200, 429, 200, 429, 200, 429, 200, 200, 429]);
  const [options, call] = [
    { apiKey: KEY, maxRetries: 0 },
    { model: 'mine', messages: [], max_tokens: 1 },
  ];
  const openai = await new OpenAI({ ...options, baseURL: `${server.url}/v1` }).chat.completions
    .create(call)
    .catch((error) => error);
  expect([openai instanceof OpenAI.RateLimitError, openai.code, Number(openai.headers.get('retry-after')) > 0]).toEqual(
    [true, 'rate_limit_exceeded', true],
  );
  await expect(new Anthropic({ ...options, baseURL: server.url }).messages.create(call)).rejects.toMatchObject({
    status: 429,
    error: { type: 'error', error: { type: 'rate_limit_error' } },
  });
  await expect(new Ollama({ host: server.url }).chat(call)).rejects.toMatchObject({
    status_code: 429,
    error: expect.stringContaining('rate limit'),
  });
});

test.each(['spending-v1', 'runs'])('calls under a budget are refused while %s cannot be written', async (folder) => {
  const { project, status, upstream } = await proxying({ budgets: { daily: 10 } });
  project.write({ [`.forge/${folder}`]: '' });
  expect([await status(), upstream.requests.length]).toEqual([429, 0]);
  project.remove(`.forge/${folder}`);
  expect(await status()).toBe(200);
});

test('bad requests go nowhere, redirects are not followed, and a dead upstream trips the breaker', async () => {
  const elsewhere = await receiver();
  const { post, status, server, upstream, recorded, project } = await proxying({ max_body: '1kB' }, (response) =>
    response.writeHead(307, { location: elsewhere.url }).end(),
  );
  const large = await post({}, { user: 'x'.repeat(5e6) });
  expect([large.status, (await large.json()).error.message]).toEqual([413, expect.stringContaining('1000 bytes')]);
  for (const body of ['{', 'null', '{"model":7}']) expect((await post({}, {}, { body })).status).toBe(400);
  for (const path of ['/v1/embeddings', '/api/pull', `//${new URL(elsewhere.url).host}/api/chat`])
    expect((await request(server.url + path, {}, 'POST')).status).toBe(404);
  expect([
    (await request(`${server.url}/api/chat`, { origin: 'https://other.example' }, 'POST')).status,
    upstream.requests.length,
  ]).toEqual([403, 0]);
  expect([await status({}, { messages: [null, 7, { content: [{}] }], tools: [1] }), elsewhere.requests]).toEqual([
    502,
    [],
  ]);
  await upstream.close();
  for (let call = 0; call < 6; call++) expect(await status()).toBe(502);
  expect((await recorded(11)).slice(-6).map(({ error }) => error.includes('breaker'))).toEqual([
    false,
    false,
    false,
    false,
    false,
    true,
  ]);
  expect((await server.get('/runs')).diagnostics).toEqual([]);
  expect(
    (
      await project
        .write({ 'limits.yaml': 'budgets: { sesion: 1 }' })
        .forge(`serve --upstream ${upstream.url} --limits limits.yaml`, 2)
    ).err,
  ).toMatch(/limits.yaml:1:12.*"session"/s);
});

test('with record: metadata no text is kept', async () => {
  const { status, recorded } = await proxying({ record: 'metadata' });
  await status(
    {},
    {
      messages: [{ role: 'user', content: 'private' }],
      tools: [{ function: { name: 'weather', description: 'private' } }],
    },
  );
  const [call] = await recorded(1);
  expect([JSON.stringify(call).match(/private|Hello|Oslo/), call.cost, call.tool_calls[0].name]).toEqual([
    null,
    0.12,
    'weather',
  ]);
});

test('a session is a run: in history, in a bundle, in spans, and on the dashboard with its hand-offs', async (context) => {
  const collector = await receiver();
  const otel = { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: collector.url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' };
  const { project, server, status } = await proxying({}, scripted, otel);
  const labels = {
    'session-id': 'ticket-7',
    'app-id': 'support',
    'user-id': 'u1',
    environment: 'test',
    'parent-action-id': 'p',
  };
  for (const more of [
    { 'agent-name': 'triage' },
    { 'agent-name': 'billing', 'handoff-from': 'triage' },
    { 'agent-name': 'billing', 'handoff-to': '<b>' },
  ])
    await status({ ...labels, ...more });
  const spans = () => collector.requests.flatMap(({ body }) => JSON.parse(body).resourceSpans[0].scopeSpans[0].spans);
  await eventually(() => expect(spans().length).toBe(3));
  const page = await openPage(context, server.url);
  await page.getByText('ticket-7').click();
  await page.locator('.node', { hasText: 'billing' }).click();
  expect([await page.locator('.node .name').allTextContents(), await page.locator('.edge').count()]).toEqual([
    ['triage', 'billing', '<b>'],
    2,
  ]);
  await page.close();
  server.child.kill('SIGTERM');
  await server.done;
  const parentOf = ({ parentSpanId }) => spans().find(({ spanId }) => spanId === parentSpanId)?.name;
  expect(
    spans()
      .map((span) => `${parentOf(span)} > ${span.name}`)
      .sort(),
  ).toEqual([
    'run support > task billing',
    'run support > task triage',
    'task billing > chat mine',
    'task billing > chat mine',
    'task triage > chat mine',
    'undefined > run support',
  ]);
  expect(JSON.parse((await project.forge('runs --session ticket-7 --json')).out)).toMatchObject({
    runs: [{ status: 'success', calls: 3, cost: 0.36 }],
    totals: {
      by_task: [
        { task: 'billing', runs: 1, calls: 2 },
        { task: 'triage', runs: 1, calls: 1 },
      ],
    },
  });
  expect((await project.forge('replay last')).out).toContain('hand-off: triage → billing');
  await project.forge('export last --out a.json');
  await project.forge('export --verify a.json');
  expect(project.json('a.json').run.model_calls[0].labels).toEqual({
    session: 'ticket-7',
    app: 'support',
    user: 'u1',
    environment: 'test',
    parent_action: 'p',
    agent: 'triage',
  });
});
