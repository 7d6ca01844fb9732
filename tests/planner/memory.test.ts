import { appendFileSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { lock, memory, replay } from '../../runtime/index.js';
import { scriptedModel } from '../../runtime/testing.js';
import { receiver } from '../support/http.js';
import { oneTask, Project } from '../support/project.js';

const FILE = 'forge.memory.jsonl';
const GOOD = { ops: [{ deduplicate: { by: ['region'] } }] };
const asking = (ask = 'net revenue, one row a region', rest = {}) =>
  oneTask(
    { from: 'sales', ask, assert: { unique: 'region' } },
    { sales: 'region,amount\nprivate,1\nprivate,2\n' },
    rest,
  );
const found = async (project, query) =>
  (await memory.search({ cwd: project.dir, query })).entries.map(({ text }) => text);

async function promptOf(project, replies = [GOOD]) {
  const model = scriptedModel(replies);
  expect((await lock({ cwd: project.dir, model, update: ['t'] })).exit_code).toBe(0);
  return model.requests[0].messages[1].content;
}

test('facts are added, merged, found in any script, revised and forgotten', async () => {
  const project = new Project();
  const facts = [
    'Net revenue leaves out refunds',
    '純売上高は返品を除いた金額です',
    'Чистая выручка не включает возвраты',
    'Der Umsatz ist ohne Mehrwertsteuer',
    'รายได้สุทธิไม่รวมภาษี',
    'x > 0',
    'x < 0',
  ];
  for (const text of facts) await memory.add({ cwd: project.dir, text });
  expect((await project.forge(['memory', 'add', 'net  revenue leaves out REFUNDS.'])).out).toMatch(/^Known already/);
  for (const [at, query] of ['refunded netRevenue', '先月の売上', 'сумма выручки', 'UMSÄTZE', 'ภาษีเดือนนี้'].entries())
    expect(await found(project, query)).toEqual([facts[at]]);
  expect(await found(project, 'what is the weather')).toEqual([]);
  const { entries } = JSON.parse((await project.forge('memory list --json')).out);
  expect(entries.map(({ text }) => text)).toEqual(facts);
  await project.forge(`memory update ${entries[0].id} Net revenue leaves out tax`);
  await memory.add({ cwd: project.dir, text: facts[0] });
  expect((await found(project, 'net revenue')).length).toBe(2);
  await project.forge(`memory forget ${entries[0].id}`);
  expect([await found(project, 'tax'), project.read(FILE).includes('tax')]).toEqual([[], false]);
  for (const line of [`memory forget ${entries[0].id}`, 'memory add', 'memory remember x'])
    await project.forge(line, 2);
});

test('a damaged line is reported, skipped and kept, and writers side by side lose nothing', async () => {
  const project = new Project({ [FILE]: readFileSync('tests/fixtures/ledger-1/forge.memory.jsonl') });
  appendFileSync(project.path(FILE), Buffer.from('<<<<<<< HEAD\r\n{"text":"caf\xE9"}\n{"text":"by hand"}', 'latin1'));
  await Promise.all(Array.from({ length: 8 }, (_, index) => project.forge(`memory add fact ${index}`)));
  const { entries, diagnostics } = await memory.list({ cwd: project.dir });
  expect([entries.length, diagnostics.map(({ code, line }) => [code, line])]).toEqual([
    10,
    [
      ['memory-damaged', 3],
      ['memory-damaged', 4],
    ],
  ]);
  expect(readFileSync(project.path(FILE), 'latin1')).toContain('caf\xE9');
  expect((await memory.add({ cwd: project.write({ [FILE]: '{"forge_memory":2}\n' }).dir, text: 'x' })).exit_code).toBe(
    2,
  );
});

test('the planner recalls what is relevant, within its allowance, and memory touches neither lock nor run', async () => {
  const project = asking();
  for (const text of [
    'Net revenue leaves out refunds',
    'The office closes at six',
    `Revenue by region ${'is long '.repeat(240)}`,
  ])
    await memory.add({ cwd: project.dir, text });
  const prompt = await promptOf(project);
  expect(['leaves out refunds', 'office', 'is long'].map((text) => prompt.includes(text))).toEqual([
    true,
    false,
    false,
  ]);
  expect((await replay({ cwd: project.dir })).run.tasks[0].recalled).toMatchObject([
    { kind: 'fact', text: 'Net revenue leaves out refunds' },
  ]);
  expect((await project.forge('show t --prompt')).out).toContain('leaves out refunds');
  await project.apply({ frozen: true });
  project.write({ [FILE]: 'damaged' });
  expect(await project.apply({ frozen: true })).toMatchObject({ diagnostics: [], tasks: [{ status: 'cached' }] });
  expect(await lock({ cwd: project.dir })).toMatchObject({ status: 'current', diagnostics: [] });
});

test('a lesson reaches a later prompt, holds no row, obeys policy.samples, and fades unlike a fact', async () => {
  const project = asking();
  for (const _ of [1, 2]) await promptOf(project, [{ ops: [{ limit: 2 }] }, GOOD]);
  const lessons = '.forge/lessons-v1.jsonl';
  expect([(await memory.list({ cwd: project.dir })).entries.length, project.read(lessons).includes('private')]).toEqual(
    [1, false],
  );
  expect(await promptOf(project)).toMatch(/rejected: the assertion unique region fails.*then passed: .*deduplicate/);
  const [strict, unrelated] = [asking(undefined, { policy: { samples: 0 } }), asking('drop duplicates')];
  expect(await promptOf(strict.write({ [lessons]: project.read(lessons) }))).not.toContain('then passed');
  expect(
    await promptOf(
      unrelated.write({
        [lessons]: project.read(lessons).replace('(sales)', '(other)').replaceAll('a region', 'a land'),
      }),
    ),
  ).not.toContain('then passed');
  await memory.add({ cwd: project.dir, text: 'Net revenue leaves out refunds' });
  for (const name of [lessons, FILE])
    project.write({ [name]: project.read(name).replace(/"updated":"\d+/, '"updated":"2001') });
  expect((await promptOf(project)).match(/then passed|leaves out refunds/g)).toEqual(['leaves out refunds']);
});

test('vectors find what keywords miss, are asked for once, and their absence is a warning', async () => {
  const vectorOf = (text) => (/turnover|income/i.test(text) ? [1, 0.2] : [0.3, 1]);
  const server = await receiver((response, { body }) =>
    response.end(JSON.stringify({ embeddings: JSON.parse(body).input.map(vectorOf) })),
  );
  const project = new Project({
    'forge.settings.yaml': 'memory: { embedding: scripted }',
    [FILE]: '{"text":"Turnover excludes VAT"}\n{"text":"The office closes at six"}\n',
  });
  const search = (words) => project.forge(`memory search ${words}`, 0, { OLLAMA_HOST: server.url });
  for (const _ of [1, 2]) expect((await search('income')).out).toMatch(/^\w+ +Turnover excludes VAT\n$/);
  expect([server.requests[1].url, JSON.parse(server.requests[1].body)]).toEqual([
    '/api/embed',
    { model: 'scripted', input: ['income'] },
  ]);
  project.write({ 'forge.settings.yaml': 'memory: { embedding: "nomic-embed-text:scripted" }' });
  await search('income');
  expect(JSON.parse(server.requests[2].body).input).toEqual(
    expect.arrayContaining(['search_query: income', 'search_document: Turnover excludes VAT']),
  );
  await server.close();
  expect(await search('office')).toMatchObject({
    out: expect.stringContaining('office'),
    err: expect.stringContaining('keywords alone'),
  });
});
