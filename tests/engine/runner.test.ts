// Every command runs tasks through one runner, with its assertions, retries, events and rules on side effects.
import http from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { diff, test as examples, lock, replay, show, validate } from '../../runtime/index.js';
import { scriptedModel } from '../../runtime/testing.js';
import { Project } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

const ROWS = String.raw`console.log('k,v\na,1\nb,2')`;
const command = (code, more = {}) => ({
  run: ['node', '-e', code],
  stdout: 'csv',
  columns: { k: 'text', v: 'integer' },
  ...more,
});
const wide = (from) => ({ from, ops: [{ pivot: { on: 'k', compute: 'sum(v)' } }], output: 'o.json' });
const BROKEN = { sql: "select 'a' as k, 1 as v from range(2)", assert: { unique: 'k' } };
const FLAKY = command(`if (process.env.FORGE_ATTEMPT === '1') process.exit(1); ${ROWS}`, {
  retries: 2,
  backoff: '1ms',
});
const codes = ({ diagnostics }) => diagnostics.map(({ severity, code, task }) => `${severity} ${code} ${task}`);

function project(context, tasks) {
  needsSandbox(context);
  const made = new Project();
  const define = (each) => made.spec({ policy: { commands: ['node'], network: true }, tasks: each });
  define(tasks);
  return { made, define, cwd: made.dir };
}

/** A command that calls a loopback server, which counts the calls. */
async function sending(more = {}) {
  const seen = { calls: 0 };
  const server = http.createServer((_, response) => {
    seen.calls++;
    response.setHeader('connection', 'close').end();
  });
  await new Promise((ready) => server.listen(0, '127.0.0.1', ready));
  onTestFinished(() => void server.close());
  const sent = command(`fetch('http://127.0.0.1:${server.address().port}').then(() => ${ROWS})`, {
    network: true,
    ...more,
  });
  return { seen, sent };
}

test('no command starts after a failed assertion, whoever needs its rows', async (context) => {
  const { seen, sent } = await sending({ from: 'between' });
  const tasks = { checked: BROKEN, between: { sql: 'from checked' }, sent, wide: wide('sent') };
  const { made, cwd, define } = project(context, tasks);
  const { task, run_id } = await made.apply({}, 1);
  expect(task.checked).toMatchObject({ status: 'failed', assertions: [{ kind: 'unique', status: 'failed' }] });
  expect((await replay({ cwd, run: run_id })).exit_code).toBe(0);
  const options = { cwd, allowNetwork: true };
  for (const report of [await validate(options), await lock({ cwd }), await show({ ...options, name: 'sent' })])
    expect([report.exit_code, codes(report)]).toEqual([1, ['error assertion-failed sent']]);
  define({ ...tasks, wide: { ask: 'Sum it', from: 'sent', assert: { rows: 1 } } });
  const model = scriptedModel([{ ops: [] }]);
  expect(codes(await lock({ cwd, model }))).toEqual(['error assertion-failed sent']);
  expect(seen.calls).toBe(0);
});

test("a model's script is not tried on rows that fail their assertions", async (context) => {
  const { cwd } = project(context, {
    checked: BROKEN,
    t: { ask: 'Print it', as: 'script', from: 'checked', assert: { stdout: { contains: 'a' } } },
  });
  const model = scriptedModel([{ script: "console.log('a')" }]);
  expect([codes(await lock({ cwd, model })), model.requests]).toEqual([['error assertion-failed checked'], []]);
});

test('rows that fail an assertion can still be shown and compared, with a warning', async (context) => {
  const { cwd, define } = project(context, { checked: BROKEN, wide: wide('checked') });
  const shown = await show({ cwd, name: 'wide' });
  expect([shown.sample.rows, codes(shown)]).toEqual([[['2']], ['warning assertion-failed checked']]);
  await lock({ cwd });
  define({ checked: { ...BROKEN, sql: BROKEN.sql.replace('2', '3') }, wide: wide('checked') });
  expect((await diff({ cwd, data: true })).data.map(({ task }) => task)).toEqual(['checked', 'wide']);
});

test('a command that runs for the compiler is retried, runs once, and is reported in its place', async (context) => {
  const { made, cwd } = project(context, { flaky: FLAKY, wide: wide('flaky') });
  expect((await show({ cwd, name: 'wide' })).sample.rows).toEqual([['1', '2']]);
  expect((await made.apply()).task.flaky).toMatchObject({ status: 'ran', attempts: 2 });
  const told = made.traces()[0].filter(({ task, type }) => task === 'flaky' || type === 'plan-ready');
  expect(told.map(({ type }) => type).join(' ')).toBe(
    'plan-ready files-found task-started command-finished attempt-failed command-finished task-finished',
  );
});

test("an example gets a command's retries, and none of the assertions on the real rows", async (context) => {
  const example = {
    given: { base: [{ n: 1 }] },
    expect: [
      { k: 'a', v: 1 },
      { k: 'b', v: 2 },
    ],
  };
  const { cwd } = project(context, {
    base: { sql: 'select 1 as n' },
    t: { ...FLAKY, from: 'base', assert: { rows: 9 }, examples: [example] },
  });
  expect((await examples({ cwd })).examples).toMatchObject([{ status: 'passed' }]);
});

test('looking starts no command that uses the network, unless asked to', async (context) => {
  const { seen, sent } = await sending();
  const { made, cwd } = project(context, { sent, wide: wide('sent') });
  const looks = [
    validate,
    (options) => show({ ...options, name: 'sent' }),
    (options) => made.tryApply({ ...options, dryRun: true }),
  ];
  for (const look of looks) {
    const report = await look({ cwd });
    expect([report.exit_code, codes(report), seen.calls]).toEqual([2, ['error network-needed sent'], 0]);
  }
  expect((await made.forge('graph', 2)).err).toContain('--allow-network');
  await made.forge('graph --allow-network');
  for (const look of looks) expect((await look({ cwd, allowNetwork: true })).exit_code).toBe(0);
  expect(seen.calls).toBe(4);
  await lock({ cwd });
  expect([(await validate({ cwd })).exit_code, seen.calls]).toEqual([0, 5]);
});

test('diff --data names a command that uses the network, needs none of its secrets, and compares the rest', async (context) => {
  const { seen, sent } = await sending({ secrets: ['UNSET_FOR_THIS_TEST'] });
  const tasks = (n) => ({ sent, after: { sql: `select v + ${n} as v from sent` }, plain: { sql: `select ${n} as n` } });
  const { cwd, define } = project(context, tasks(1));
  await lock({ cwd });
  define(tasks(2));
  const report = await diff({ cwd, data: true });
  expect([report.data.map(({ task }) => task), seen.calls]).toEqual([['plain'], 0]);
  expect(codes(report)).toEqual(['warning network-needed sent']);
});

test('show starts no command that calls a model', async (context) => {
  needsSandbox(context);
  const { dir } = new Project().spec({
    policy: { commands: ['node'], models: ['ollama'] },
    tasks: { t: command(ROWS, { models: ['ollama'] }) },
  });
  expect((await show({ cwd: dir, name: 't' })).diagnostics).toMatchObject([
    { message: 't is not started, as it calls a model' },
  ]);
});

test('a task with two pivots gets the values for each in turn', async () => {
  const ops = [{ pivot: { on: 'k', compute: 'sum(v)' } }, { one_hot: { column: 'a' } }];
  const made = new Project().spec({
    tasks: { base: { sql: "select 'a' as k, 7 as v" }, t: { from: 'base', ops, output: 'o.json' } },
  });
  await made.apply();
  expect(made.json('o.json')).toMatchObject([{ a_7: 1 }]);
});
