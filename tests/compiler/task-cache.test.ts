import fs from 'node:fs';
import fc from 'fast-check';
import { afterAll, expect, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { compile } from '../../runtime/compiler/compile.js';
import { meetNeeds } from '../../runtime/compiler/needs.js';
import { VOCABULARY } from '../../runtime/compiler/vocabulary.js';
import { Database } from '../../runtime/executors/duckdb/database.js';
import { lock } from '../../runtime/index.js';
import { CompileCache } from '../../runtime/loader/compile-cache.js';
import { readPipeline } from '../../runtime/spec/read-spec.js';
import { SourceText } from '../../runtime/spec/source-text.js';
import { oneTask } from '../support/project.js';
import { seeded } from '../support/random-pipelines.js';

const database = await Database.open({ files: [], folders: [] });
afterAll(() => database.close());

const SOURCE_TYPES = ['BIGINT', 'DOUBLE', 'DECIMAL(10,2)', 'VARCHAR'];

/** The compilation as it would be stored, or the errors that ended it. */
async function compiled({ yaml, files = {}, params = {}, sourceType = 'BIGINT', select = undefined }, store) {
  const connection = await database.connect();
  const spareConnections = store ? [await database.connect()] : [];
  const host = {
    expectOutputs() {},
    review() {},
    pinnedValues() {},
    scriptsIn: async () => [],
    readText: async ({ text }) => new SourceText(text, files[text]),
  };
  const columns = [
    { name: 'p', type: 'BIGINT' },
    { name: 'q', type: sourceType },
  ];
  try {
    const { spec, diagnostics: problems } = readPipeline(new SourceText('pipeline.yaml', yaml), VOCABULARY);
    const request = { spec, problems, defaultName: 'a', params, needsValues: false, select, connection, store };
    const result = await meetNeeds(compile({ ...request, spareConnections, tracesLineage: true, host: () => host }), {
      columns: async ({ sources }) => ({ sources: sources.map((each) => ({ ...each, columns })), diagnostics: [] }),
      values: async () => [String(sourceType.length)],
      proposal: async () => undefined,
    });
    return JSON.parse(JSON.stringify(result));
  } catch (thrown) {
    if (!thrown.diagnostics) throw thrown;
    return thrown.diagnostics;
  } finally {
    for (const each of [connection, ...spareConnections]) each.close();
  }
}

const NAMES = ['a', 'b', 'c', 'd', 'e', 'this'];
const SHARED_CHECK = { each: 'p < 100 or q is null' };

const BODIES = [
  (from) => ({ sql: `select * from ${from}` }),
  (from) => ({ sql: `select p,\n  q -- kept\nfrom ${from.toUpperCase()}\nwhere p > $low` }),
  (from) => ({ sql: `select p, q::text collate nocase as q, 1 as extra from ${from}` }),
  (from) => ({ sql: `select p, q, ${"'a long line' || ".repeat(12)}'' as long from ${from} order by q` }),
  (from) => ({ sql: `select p, q, columns($pattern) as "picked" from ${from}` }),
  (from) => ({ sql: `select p, q, '{{low}}' as braces from ${from}` }),
  (from) => ({ sql: `select p, sum(q) as q from ${from} group by p`, for_each: { files: from } }),
  (from) => ({ sql: `select p + $item as p, q from ${from}`, for_each: [1, 2] }),
  (from) => ({ sql: `select p + $item as p, q from ${from}`, for_each: [2, 2.5] }),
  () => ({ sql: { file: 'q.sql' } }),
  (from) => ({ from }),
  (from) => ({ from, ops: [{ filter: 'p > 1' }, { cast: { q: 'integer' } }] }),
  (from) => ({ from, ops: [{ derive: { extra: 'q * 1.5' } }, { fill_null: { p: '$low' } }] }),
  (from) => ({ from, ops: [{ join: { with: 'main', on: ['p', 'q'] } }] }),
  (from) => ({ from, ops: [{ one_hot: 'p' }] }),
  (from) => ({ from, run: ['sh', '{{params.low}}'], stdout: 'csv', columns: { p: 'integer', q: 'text' } }),
  (from) => ({ run: ['sh'], needs: from }),
  (from) => ({ from, template: 'page.hbs', output: 'page.md' }),
];
const EXTRAS = [
  () => ({}),
  () => ({ assert: [{ unique: 'p' }, SHARED_CHECK] }),
  () => ({ assert: [SHARED_CHECK, SHARED_CHECK, { not_null: 'q', severity: 'warn' }] }),
  () => ({ assert: [{ sql: 'select * from this where p < $low' }] }),
  (other) => ({ assert: [{ references: { column: 'q', to: `${other}.q` } }] }),
  (other) => ({ needs: other }),
  (other) => ({ examples: [{ given: { [other]: [{ p: 1, q: 2 }] }, params: { low: 2 }, expect: [{ p: 1 }] }] }),
  (other) => ({ output: `${other}.csv`, description: other, timeout: '5s' }),
  () => ({ retries: 'many' }),
];
const SQL_FILES = ['from main', '\n\n  from main -- moved', 'select q, p from main', 'select nothing from main'];

const pick = (list, n) => list[n % list.length];
const earlier = (at, n) => pick(['main', ...NAMES.slice(0, at), ...NAMES.slice(0, at)], n);

const EDITS = {
  body: (state, at, n) => Object.assign(state.tasks[at], { body: n, isAbsent: false }),
  extra: (state, at, n) => Object.assign(state.tasks[at], { extra: n }),
  from: (state, at, n) => Object.assign(state.tasks[at], { from: n }),
  remove: (state, at) => Object.assign(state.tasks[at], { isAbsent: !state.tasks[at].isAbsent }),
  ...Object.fromEntries(
    ['comments', 'layout', 'low', 'pattern', 'file', 'source', 'policy', 'select'].map((key) => [
      key,
      (state, _, n) => Object.assign(state, { [key]: n }),
    ]),
  ),
};

function projectOf({
  tasks,
  comments = 0,
  layout = 0,
  low = 0,
  pattern = 0,
  file = 0,
  source = 0,
  policy = 0,
  select = 0,
}) {
  const written = tasks.flatMap(({ body, extra, from, isAbsent }, at) =>
    isAbsent
      ? []
      : [[NAMES[at], { ...pick(BODIES, body)(earlier(at, from)), ...pick(EXTRAS, extra)(earlier(at, from + 1)) }]],
  );
  const spec = {
    policy: pick([{ commands: ['sh'] }, { commands: ['sh', 'cat'] }, { sql: false }], policy),
    params: { ...pick([{ low: { default: 1 } }, { low: { default: 1.5 } }, {}], low), pattern: { default: '^p$' } },
    sources: { main: 'main.csv' },
    tasks: Object.fromEntries(layout % 7 === 3 ? written.toReversed() : written),
  };
  const styles = [{}, { aliasDuplicateObjects: false }, { indent: 4 }, { lineWidth: 0 }];
  const yaml = layout % 5 === 4 ? JSON.stringify(spec) : stringify(spec, styles[layout % 5]);
  return {
    yaml: `${'# a comment\n'.repeat(comments % 4)}${yaml}`,
    files: { 'q.sql': pick(SQL_FILES, file), 'page.hbs': pick(['{{params.low}}', 'text'], file) },
    params: pick([{}, { pattern: '^q$' }, { low: '7' }], pattern),
    sourceType: pick(SOURCE_TYPES, source),
    select: pick([undefined, ['b']], select),
  };
}

/** Keeps texts as the state folder does, and counts the tasks and outlines that were compiled. */
class CountingStore extends Map {
  added = 0;

  set(key, text) {
    this.added++;
    return super.set(key, text);
  }
}

test('after any edits, reusing tasks gives what a fresh compilation does', async () => {
  const number = fc.noBias(fc.nat(999));
  const task = fc.record({ body: number, extra: number, from: number });
  const edit = fc.tuple(fc.constantFrom(...Object.keys(EDITS)), fc.nat(NAMES.length - 1), number);
  await fc.assert(
    fc.asyncProperty(
      fc.array(task, { minLength: NAMES.length, maxLength: NAMES.length }),
      fc.array(edit, { minLength: 8, maxLength: 8 }),
      async (tasks, edits) => {
        const state = { tasks: tasks.map((each, at) => ({ ...each, isAbsent: NAMES[at] === 'this' })) };
        const store = new Map();
        await compiled(projectOf(state), store);
        for (const [kind, at, n] of edits) {
          EDITS[kind](state, at, n);
          const project = projectOf(state);
          expect(await compiled(project, store), `${kind}\n${project.yaml}`).toEqual(
            await compiled(project, undefined),
          );
        }
      },
    ),
    seeded(12),
  );
});

test('places follow a task that is indented in another way, or whose alias is written out', async () => {
  const store = new Map();
  const check = 'assert: [{ each: p > 0 }, { each: p > 0 }]';
  for (const task of [
    `sql: |\n      select p\n      from main\n    ${check}`,
    `sql: |\n         select p\n         from main\n    ${check}`,
    'sql: from main\n    assert: [each: &same p > 0, each: *same]',
    `sql: from main\n    ${check}`,
  ]) {
    const project = { yaml: `sources: { main: main.csv }\ntasks:\n  a:\n    ${task}\n` };
    expect(await compiled(project, store)).toEqual(await compiled(project, undefined));
  }
});

test('an edit compiles only its task, and those whose input columns it changes', async () => {
  const store = new CountingStore();
  const passesFor = async (first, { before = '', params = {} } = {}) => {
    store.added = 0;
    const yaml = `${before}
params: { low: { default: 1 } }
sources: { main: main.csv }
tasks:
  a: { sql: "${first}" }
  b: { from: a, ops: [select: [p]], assert: [unique: p] }
  c: { sql: from b where p > $low }
`;
    expect((await compiled({ yaml, params }, store)).diagnostics).toEqual([]);
    return store.added;
  };
  expect(await passesFor('from main')).toBe(6);
  expect(await passesFor('from main', { before: '# moved\n\n' })).toBe(0);
  expect(await passesFor('from main where p > 1')).toBe(2);
  expect(await passesFor('select *, 1 as r from main')).toBe(3);
  expect(await passesFor('from main', { params: { low: '2' } })).toBe(2);
  expect(await passesFor('from main')).toBe(0);
});

test('a copied state folder supplies no compiled task, and FORGE_COMPILE_CACHE=off reuses none', async () => {
  const project = oneTask({ sql: 'from sales' });
  const added = vi.spyOn(CompileCache.prototype, 'set');
  const found = vi.spyOn(CompileCache.prototype, 'get');
  const afterComment = async () => {
    vi.clearAllMocks();
    project.spec(`# a comment\n${project.read('pipeline.yaml')}`);
    await project.apply();
    return [found.mock.calls.length, added.mock.calls.length];
  };
  expect(await afterComment()).toEqual([2, 2]);
  expect(await afterComment()).toEqual([2, 0]);
  fs.renameSync(project.path('.forge'), project.path('elsewhere'));
  fs.cpSync(project.path('elsewhere'), project.path('.forge'), { recursive: true });
  expect(await afterComment()).toEqual([2, 2]);
  vi.stubEnv('FORGE_COMPILE_CACHE', 'off');
  expect(await afterComment().finally(() => vi.unstubAllEnvs())).toEqual([0, 0]);
});

test('a lock that was read before is checked again once it is edited', async () => {
  const project = oneTask({ sql: 'from sales' });
  await lock({ cwd: project.dir });
  await project.apply();
  project.write({ 'pipeline.lock': project.read('pipeline.lock').replace('from sales', 'from other') });
  expect((await project.tryApply()).diagnostics.map(({ code }) => code)).toEqual(['lock-damaged']);
});
