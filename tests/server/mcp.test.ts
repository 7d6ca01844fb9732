import { symlinkSync } from 'node:fs';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { parse } from 'jsonc-parser';
import { expect, onTestFinished, test } from 'vitest';
import { request, serving } from '../support/http.js';
import { MODEL, modelServer } from '../support/model-server.js';
import { CLI, oneTask, Project } from '../support/project.js';

async function connected(way, project, flags = [], env = {}) {
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(
    way === 'stdio'
      ? new StdioClientTransport({ command: process.execPath, args: [CLI, 'mcp', ...flags], cwd: project.dir, env })
      : new StreamableHTTPClientTransport(
          new URL(`${(await serving(project, [...flags, '--token', 'sesame'], env)).url}/mcp`),
          { requestInit: { headers: { authorization: 'Bearer sesame' } } },
        ),
  );
  onTestFinished(() => client.close());
  const unused = new Set((await client.listTools()).tools.map(({ name }) => name));
  const call = async (name, input = {}, isError = false) => {
    unused.delete(name);
    const result = await client.callTool({ name, arguments: input });
    expect(result.isError, result.content[0].text).toBe(isError);
    return isError ? result.content[0].text : JSON.parse(result.content[0].text);
  };
  return { call, unused };
}

test.each(['stdio', 'http'])("the SDK's client drives every tool over %s", async (way) => {
  const model = await modelServer([{ ops: [{ limit: 2 }] }]);
  const project = oneTask({ from: 'sales', ask: 'the first sales', assert: { rows: 2 } }, undefined, {
    model: { name: MODEL },
  });
  const { call, unused } = await connected(way, project, ['--allow-write'], model.env);
  const [{ id }] = (await call('memory_add', { text: 'The first sales are one' })).entries;
  await call('memory_revise', { id, text: 'The first sales are two' });
  expect((await call('memory_search', { query: 'sale' })).entries).toMatchObject([
    { id, text: 'The first sales are two' },
  ]);
  await call('checkpoint_save', { name: '../../half way', notes: 'lock next' });
  expect((await call('lock')).status).toBe('written');
  expect(await call('explain_call', { run: 'last' })).toMatchObject({
    call: { reply: '{"ops":[{"limit":2}]}' },
    attempt: { status: 'passed' },
    recalled: [{ id }],
  });
  expect((await call('validate')).tasks[0].name).toBe('t');
  expect((await call('diff', { from: 'pipeline.lock' })).changes).toEqual([]);
  expect([(await call('show', { name: 't' })).rows, project.has('o.json')]).toEqual([2, false]);
  const { run_id } = await call('apply');
  expect([project.json('o.json').length, (await call('list_runs', { limit: 1 })).runs[0].run_id]).toEqual([2, run_id]);
  expect((await call('get_run', { run: run_id })).run.tasks[0].assertions[0].status).toBe('passed');
  expect((await call('search', { query: 'are two' })).runs).toMatchObject([{ command: 'lock' }]);
  expect(await call('checkpoint_resume', { name: '../../half way' })).toMatchObject({
    notes: 'lock next',
    spec_changed: false,
    lock_changed: true,
    runs_since: { length: 2 },
  });
  expect([...unused]).toEqual([]);
});

test.each(['stdio', 'http'])(
  'over %s nothing is locked or applied without --allow-write, and paths stay in the project',
  async (way) => {
    const project = oneTask({ from: 'sales' }).write({
      '../outside.yaml': 'private: 1',
      '.env': 'private',
      'sub/x': '',
    });
    symlinkSync(project.path('../outside.yaml'), project.path('sub/pipeline.yaml'));
    symlinkSync(project.parent, project.path('up'));
    const { call, unused } = await connected(way, project);
    expect([unused.has('apply'), unused.has('lock')]).toEqual([false, false]);
    await call('apply', {}, true);
    for (const path of ['../outside.yaml', project.path('../outside.yaml'), 'up/outside.yaml', 'sub', '..', '.env']) {
      for (const [name, input] of [
        ['validate', { spec: path }],
        ['diff', { from: path }],
        ['memory_add', { spec: path, text: 'x' }],
      ])
        expect(await call(name, input, true)).toMatch(/leads out of the project|neither a spec/);
    }
    await call('show', { name: 't', noSandbox: true }, true);
    expect([await call('get_run', { run: 'last' }, true), project.has('o.json')]).toEqual([
      expect.stringContaining('no run is recorded'),
      false,
    ]);
  },
);

test('/mcp checks the token and the origin', async () => {
  const { url } = await serving(new Project(), ['--token', 'sesame']);
  const statuses = [{}, { authorization: 'Bearer sesame', origin: 'https://other.example' }].map(
    async (headers) => (await request(`${url}/mcp`, headers, 'POST')).status,
  );
  expect(await Promise.all(statuses)).toEqual([401, 403]);
});

test('install adds its entry, keeps what is there, and leaves a broken file alone', async () => {
  const project = new Project({
    '.mcp.json': '{"mcpServers":{"other":{"command":"x"},"forge":{"command":"forge","args":["mcp"],"env":{"A":"1"}}}}',
    '.vscode/mcp.json': '{\r\n\t// mine\r\n\t"inputs": [],\r\n}\r\n',
    '.codex/config.toml': '# mine\nmodel = "m"',
  });
  await project.forge('mcp install');
  const entry = { type: 'stdio', command: 'forge-pipelines', args: ['mcp'] };
  expect(project.json('.mcp.json').mcpServers).toEqual({
    other: { command: 'x' },
    forge: { ...entry, env: { A: '1' } },
  });
  expect([parse(project.read('.vscode/mcp.json')), project.read('.vscode/mcp.json').includes('\t// mine\r\n')]).toEqual(
    [{ inputs: [], servers: { forge: entry } }, true],
  );
  expect([project.json('.cursor/mcp.json').mcpServers.forge, project.json('opencode.json').mcp.forge]).toEqual([
    entry,
    { type: 'local', command: ['forge-pipelines', 'mcp'] },
  ]);
  expect(project.read('.codex/config.toml')).not.toContain('forge');
  expect((await project.forge('mcp install --codex')).out.match(/Wrote .*/g)).toEqual([
    'Wrote .codex/config.toml (codex)',
  ]);
  expect(project.read('.codex/config.toml')).toMatch(
    /^# mine\nmodel = "m"\n\n\[mcp_servers.forge\]\ncommand = "forge-pipelines"/,
  );
  for (const broken of ['{"mcpServers": ', '[]', '{"mcpServers":{"forge":{"command":"foundry"}}}']) {
    await project.write({ '.mcp.json': broken }).forge('mcp install --codex', 1);
    expect(project.read('.mcp.json')).toBe(broken);
  }
});
