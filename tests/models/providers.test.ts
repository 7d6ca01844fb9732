import { describe, expect, test } from 'vitest';
import { MODEL, modelServer, PROTOCOLS, send } from '../support/model-server.js';
import { oneTask } from '../support/project.js';

const PLAN = { ops: [{ filter: 'amount > 6' }] };
const asking = (model, task = {}) =>
  oneTask({ from: 'sales', ask: 'the large sales', assert: [{ rows: 2 }], ...task }, undefined, {
    model: { name: MODEL, ...model },
  });
const failure = async (project, env, exit = 1) =>
  JSON.parse((await project.forge('lock --json', exit, env)).out).diagnostics.find(
    ({ severity }) => severity === 'error',
  );

describe.for(Object.keys(PROTOCOLS))('%s', (provider) => {
  const { error, reply } = PROTOCOLS[provider];
  const refuse = (status, message) => (response) => send(response, status, error(message), { 'retry-after': '0' });

  test('waits out a busy server, retries a reply that was cut off, and pins the next', async () => {
    const cut = (response) => reply(response, JSON.stringify(PLAN), true);
    const server = await modelServer([refuse(429, 'slow down'), refuse(503, 'loading'), cut, PLAN], provider);
    const project = asking({ provider });
    await project.forge('lock', 0, server.env);
    expect(server.calls).toHaveLength(4);
    expect(JSON.stringify(server.calls[0])).toMatch(/the large sales.*"filter"|"filter".*the large sales/);
    expect(JSON.stringify(server.calls[3])).toContain('cut off');
    expect(JSON.stringify(server.headers.at(-1))).toContain('the-credential');
    expect(project.read('pipeline.lock')).toContain(`provider: ${provider}`);
    const calls = project.traces()[0].filter(({ type }) => type === 'model-call');
    expect(calls.map((call) => [call.input_tokens, call.output_tokens])).toEqual([
      [11, 7],
      [11, 7],
    ]);
    await server.close();
    await project.forge('apply --frozen', 0, server.env);
    expect(project.json('o.json').map(({ id }) => id)).toEqual([1, 3]);
  });

  test('each failure has its own message, and writes no lock', async () => {
    const project = asking({ provider, timeout: '2s' });
    const after = async (replyWith) => failure(project, (await modelServer([replyWith], provider)).env);
    expect((await after(refuse(404, 'no such model'))).code).toBe('model-missing');
    expect((await after(refuse(400, 'the input exceeds the context length'))).code).toBe('prompt-too-large');
    expect((await after((response) => response.writeHead(200).write(' '))).code).toBe('model-stalled');
    const busy = await modelServer([refuse(503, 'overloaded')], provider);
    expect([(await failure(project, busy.env)).code, busy.calls.length]).toEqual(['model-busy', 5]);
    await busy.close();
    expect((await failure(project, busy.env)).code).toBe('model-unreachable');
    const refused = await after(refuse(401, provider === 'bedrock' ? 'bad made-up-secret' : 'bad the-credential'));
    expect(refused.message).toMatch(/401.*bad \*/);
    expect(JSON.stringify(project.traces())).not.toMatch(/the-credential|made-up-secret/);
    expect(project.has('pipeline.lock')).toBe(false);
  });

  test('an address that only the spec names is sent no credential', async () => {
    const [own, other] = [await modelServer([PLAN], provider), await modelServer([PLAN], provider)];
    const project = asking({ provider, url: `${other.url}${provider === 'openai' ? '/v1' : ''}` });
    await project.forge('lock', provider === 'bedrock' ? 2 : 0, own.env);
    expect([own.calls.length, other.calls.length]).toEqual([0, provider === 'bedrock' ? 0 : 1]);
    expect(JSON.stringify(other.headers)).not.toContain('the-credential');
  });
});

test('a redirect is not followed', async () => {
  const other = await modelServer([PLAN]);
  const server = await modelServer([(response) => send(response, 307, {}, { location: `${other.url}/api/chat` })]);
  await failure(asking(), server.env);
  expect(other.headers).toEqual([]);
});

test('a server that takes no schema is asked without one', async () => {
  const refuse = (response) => send(response, 400, PROTOCOLS.openai.error('response_format is not supported'));
  const server = await modelServer([refuse, PLAN], 'openai');
  await asking({ provider: 'openai' }).forge('lock', 0, server.env);
  expect(server.calls.map((call) => call.response_format?.type)).toEqual(['json_schema', undefined]);
});

test('Ollama is told not to cut the prompt, and gets a schema that its grammar can follow', async () => {
  const server = await modelServer([PLAN]);
  const project = asking();
  await project.forge('lock', 0, server.env);
  const [{ format, truncate, options }] = server.calls;
  expect([truncate, options.temperature, options.num_ctx]).toEqual([false, 0, 8192]);
  expect(JSON.stringify(format)).not.toMatch(
    /"(if|not|oneOf|allOf|\$ref|minLength|maxLength|minItems|uniqueItems)":|"pattern":"/,
  );
  expect(project.read('pipeline.lock')).toContain('abc123');
});

test('a model that Ollama relays to its cloud is shown no rows', async () => {
  const server = await modelServer([PLAN], 'ollama', { name: MODEL, remote_host: 'elsewhere' });
  await asking().forge('lock', 0, server.env);
  expect(JSON.stringify(server.calls[0].messages)).not.toContain('First rows');
});

test('an error in the middle of a stream is reported', async () => {
  const server = await modelServer([
    (response) => response.end('{"message":{"content":"{"}}\n{"error":"out of memory"}\n'),
  ]);
  expect((await failure(asking(), server.env)).message).toContain('out of memory');
});

test('doctor prints the command that fixes a missing model, and a missing server', async () => {
  const server = await modelServer([], 'ollama', { name: 'another' });
  const said = async () => (await asking().start('doctor', server.env).done).out;
  expect(await said()).toContain(`ollama pull ${MODEL}`);
  await server.close();
  expect(await said()).toContain('ollama serve');
});
