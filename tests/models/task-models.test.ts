import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { lock } from '../../runtime/index.js';
import { receiver } from '../support/http.js';
import { Project } from '../support/project.js';
import { needs, needsSandbox, SANDBOXES } from '../support/system.js';
import { scripted } from '../support/upstream.js';

const KEY = 'sk-a-made-up-key';
const ALL = ['openai', 'anthropic', 'ollama'];
const POST = `const post = (path, more) => fetch(process.env.OPENAI_BASE_URL.replace(/.v1$/, path), { method: 'POST', body: JSON.stringify({ model: 'gpt-4o', max_tokens: 100, messages: [], ...more }) });
const chat = (more) => post('/v1/chat/completions', more);`;

async function calling(code, rest = {}, answer = scripted, models = ['openai']) {
  const upstream = await receiver(answer);
  const task = { run: ['node', 'main.mjs'], files: 'main.mjs', models, output: 'o.txt', retries: 1 };
  const project = new Project({ 'main.mjs': code }).spec({
    policy: { commands: 'node', models },
    tasks: { t: task },
    ...rest,
  });
  const env = {
    OPENAI_BASE_URL: `${upstream.url}/v1`,
    ANTHROPIC_BASE_URL: upstream.url,
    OLLAMA_HOST: upstream.url,
    OPENAI_API_KEY: KEY,
    ANTHROPIC_API_KEY: KEY,
  };
  return { project, upstream, env };
}

test.for(Object.keys(SANDBOXES))(
  "in %s the vendors' clients work unchanged, and a replay needs no model",
  async (backend, context) => {
    needs(context, SANDBOXES[backend], backend);
    const banner = {
      js: "import { createRequire as load } from 'node:module'; const require = load(import.meta.url);",
    };
    const bundle = await build({
      entryPoints: ['tests/support/sdk-calls.mjs'],
      bundle: true,
      platform: 'node',
      format: 'esm',
      write: false,
      banner,
    });
    const { project, upstream, env } = await calling(bundle.outputFiles[0].text, {}, scripted, ALL);
    await project.forge('apply', 0, { ...env, FORGE_SANDBOX: backend });
    expect(project.read('o.txt')).toBe('Hello there\n'.repeat(10));
    expect(
      upstream.requests.map(({ headers }) => headers['x-api-key'] ?? headers.authorization?.slice('Bearer '.length)),
    ).toEqual([...Array(6).fill(KEY), ...Array(4)]);
    expect(JSON.parse((await project.forge('runs --json')).out).totals.by_task).toMatchObject([
      { task: 't', calls: 10, input_tokens: 1000 },
    ]);
    await project.forge('apply', 0, env);
    expect((await project.forge('replay last --verify', 0, { ...env, FORGE_SANDBOX: backend })).out).toMatch(
      /task t: same\n.*o.txt: same/,
    );
    expect(upstream.requests.length).toBe(10);
  },
);

test('the key stays outside, even if the upstream quotes it, and all else stays closed', async (context) => {
  needsSandbox(context);
  const other = await receiver();
  const code = `${POST}
    import fs from 'node:fs';
    const environs = fs.readdirSync('/proc').filter(Number).map((pid) => { try { return fs.readFileSync('/proc/' + pid + '/environ', 'utf8'); } catch { return ''; } });
    const statuses = [(await post('/v1/messages')).status, (await post('/v1/files')).status, await fetch('${other.url}').then(() => 'open', () => 'closed')];
    console.log(JSON.stringify({ statuses, refusal: await (await chat()).text(), environs }));`;
  const { project, upstream, env } = await calling(code, {}, (response, { headers }) =>
    response.writeHead(401).end(`no such ${headers.authorization}`),
  );
  await project.forge('apply', 0, env);
  expect(project.json('o.txt')).toMatchObject({ statuses: [403, 403, 'closed'], refusal: 'no such Bearer ***' });
  expect([(project.read('o.txt') + JSON.stringify(project.traces())).includes(KEY), upstream.requests.length]).toEqual([
    false,
    1,
  ]);
});

test.each([{ tokens: 350 }, { cost: 0.0035 }])(
  'calls count against the budget %o, and a program that swallows the refusal still fails',
  async (budget) => {
    const { project, upstream, env } = await calling(
      `${POST}\nawait Promise.all(Array.from({ length: 10 }, () => chat()));`,
      { budget },
      (...call) => setTimeout(scripted, 500, ...call),
    );
    const { err } = await project.forge('apply --no-sandbox', 4, env);
    expect([
      err.includes('budget-exceeded'),
      project.has('o.txt'),
      upstream.requests.length < 10,
      project.traces()[0].filter(({ type }) => type === 'program-call').length,
    ]).toEqual([true, false, true, 10]);
    const { totals } = JSON.parse((await project.forge('runs --json')).out);
    expect(totals.cost).toBeLessThanOrEqual(0.0035);
  },
);

test('a replay fails on a call that the run did not make, and skips a task whose replies were not kept', async () => {
  const { project, env } = await calling(`${POST}\nconsole.log((await chat({ seed: Math.random() })).ok);`);
  await project.forge('apply --no-sandbox', 0, env);
  expect((await project.forge('replay --verify --no-sandbox', 1)).err).toContain('a model call that the run did not');
  await project.write({ 'forge.settings.yaml': 'record: metadata' }).forge('apply --force --no-sandbox', 0, env);
  expect(JSON.stringify(project.traces()[1])).not.toContain('Hello');
  expect((await project.forge('replay --verify --no-sandbox')).out).toContain('task t: unconfirmed');
  await project.remove('.forge');
  await project.forge('show t --no-sandbox', 0, env);
  expect(JSON.parse((await project.forge('runs --json')).out).runs).toMatchObject([
    { session: 'trial of t', calls: 1 },
  ]);
});

test('both policies must consent, the lock pins it, and the real key cannot be passed in beside it', async () => {
  const spec = (policy, more = {}) => ({
    policy: { commands: 'node', ...policy },
    tasks: { t: { run: ['node'], models: 'openai', ...more } },
  });
  const project = new Project({ 'org.yaml': 'commands: [node]' });
  expect(await project.spec(spec({ models: 'ollama', network: true })).refused()).toMatchObject([
    { code: 'policy-denied', help: 'it needs models: [ollama, openai]' },
  ]);
  expect((await project.spec(spec({ models: 'openai' })).refused({ policy: 'org.yaml' }))[0].message).toContain(
    'organisation',
  );
  expect(await project.spec(spec({ models: 'openai' }, { secrets: 'OPENAI_API_KEY' })).refused()).toMatchObject([
    { code: 'conflicting-keys' },
  ]);
  await lock({ cwd: project.spec(spec({ models: 'openai' })).dir });
  await project.forge('lock --check');
  expect((await project.spec(spec({ models: ALL })).forge('diff')).out).toContain(
    'now allows calls to the models of anthropic, ollama',
  );
});
