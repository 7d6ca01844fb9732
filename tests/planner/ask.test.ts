import Ajv from 'ajv';
import { expect, test } from 'vitest';
import { diff, lock, show } from '../../runtime/index.js';
import { scriptedModel } from '../../runtime/testing.js';
import { ENDLESS, oneTask, Project, SALES } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

const GOOD = { ops: [{ filter: 'amount > 6' }] };
const WRONG = { ops: [{ filter: 'amount > 0' }] };
const TASK = { from: 'sales', ask: 'the large sales', assert: [{ rows: 2 }] };
const specOf = (tasks, rest) => ({ sources: { sales: 'sales.csv' }, tasks, ...rest });

async function locked(project, replies, exit = 0, options = {}) {
  const model = scriptedModel(replies);
  const report = await lock({ cwd: project.dir, model, ...options });
  expect(report.exit_code, JSON.stringify(report.diagnostics, null, 1)).toBe(exit);
  const prompts = model.requests.map(({ messages }) => messages.map(({ content }) => content).join('\n'));
  return { ...report, prompts, requests: model.requests, codes: report.diagnostics.map(({ code }) => code) };
}

test.for([
  ['prose', 'Sure! Filter on amount.', /not JSON/],
  ['nothing', '', /empty/],
  ['half an object', '{"ops": [{"fil', /not JSON/],
  ['an unknown key', { ...GOOD, output: 'elsewhere.csv' }, /output/],
  ['its own assertions', { ...WRONG, assert: [] }, /assert/],
  ['an invented column', { ops: [{ filter: 'total > 6' }] }, /no column "total"/],
  ['a forbidden op', { ops: [{ limit: 2 }] }, /limit/],
  ['a table beyond from', { ops: [{ filter: 'id in (select id from other)' }] }, /other/],
  ['a file', { ops: [{ filter: "id in (select id from 'other.csv')" }] }, /other\.csv/],
  ['chance', { ops: [{ filter: 'random() > 0.5' }] }, /random/],
  ['a failed assertion', WRONG, /rows.*4/],
])('a reply with %s costs one attempt, and the next prompt says why', async ([, reply, reason]) => {
  const project = oneTask(TASK, { sales: SALES, other: 'id\n1\n3\n' }, { policy: { ops: ['filter'] } });
  const { prompts, plans } = await locked(project, [reply, GOOD]);
  expect(prompts[1].split('That was rejected:')[1]).toMatch(reason);
  expect([plans[0].attempts, plans[0].plan]).toEqual([2, expect.stringContaining('amount > 6')]);
  expect(project.list()).toEqual(['.forge', 'other.csv', 'pipeline.lock', 'pipeline.yaml', 'sales.csv']);
});

test('each step is an event, and the reply schema admits only allowed ops', async () => {
  const project = oneTask(TASK, undefined, { policy: { ops: ['filter', 'sort'] } });
  const { requests } = await locked(project, [WRONG, GOOD]);
  const steps = project.traces()[0].filter(({ type }) => type === 'plan-step');
  expect(steps.map(({ step }) => step).join(' ')).toBe(
    'plan validate execute critique retry plan validate execute critique pin',
  );
  const admits = new Ajv().compile(requests[0].schema);
  expect([GOOD, { cannot: 'no' }, { ops: [{ limit: 1 }] }, { sql: 'x' }].map((reply) => admits(reply))).toEqual([
    true,
    true,
    false,
    false,
  ]);
});

test('examples are part of the critic, and a task with no critic is warned of once', async () => {
  const example = {
    given: {
      sales: [
        { id: 1, region: 'eu', amount: 6 },
        { id: 2, region: 'eu', amount: 7 },
      ],
    },
    expect: [{ id: 2, region: 'eu', amount: 7 }],
  };
  const { plans } = await locked(oneTask({ ...TASK, examples: [example] }), [
    { ops: [{ filter: 'amount > 5' }] },
    GOOD,
  ]);
  expect(plans[0].attempts).toBe(2);
  expect((await locked(oneTask({ ...TASK, assert: undefined }), [WRONG])).codes).toEqual(['plan-unchecked']);
});

test('a repeat changes the sampling, and the retries of task and run both bound the attempts', async () => {
  const { requests } = await locked(oneTask(TASK), [WRONG, WRONG, WRONG], 1);
  expect(requests.map(({ temperature, seed }) => [temperature, seed])).toEqual([
    [0, 42],
    [0, 42],
    [0.4, 43],
  ]);
  const bounded = await locked(oneTask(TASK, undefined, { budget: { retries: 1 } }), [WRONG, WRONG, GOOD], 4);
  expect(bounded.requests).toHaveLength(2);
});

test('tokens are set aside before a call, and time bounds a plan that never ends', async () => {
  expect((await locked(oneTask(TASK, undefined, { budget: { tokens: 100 } }), [GOOD], 4)).requests).toEqual([]);
  const slow = { ...TASK, as: 'sql', timeout: '300ms' };
  const { prompts } = await locked(oneTask(slow), [{ sql: ENDLESS }, { sql: 'from sales where amount > 6' }]);
  expect(prompts[1].split('That was rejected:')[1]).toMatch(/time/);
  await locked(oneTask({ ...TASK, as: 'sql' }, undefined, { budget: { timeout: '3s' } }), [{ sql: ENDLESS }], 4);
});

test.for([0, 1])('with samples: %i, no more rows than that reach the model, in errors either', async (samples) => {
  const rows = [1, 2, 3, 4].map((id) => `${id},hidden${id}\n`).join('');
  const task = { from: 'sales', ask: 'do it', retries: 5, assert: [{ each: "name = 'x'" }] };
  const project = oneTask(task, { sales: `id,name\n${rows}` }, { policy: { samples } });
  const { prompts } = await locked(project, [
    { ops: [{ filter: 'id > 0' }] },
    { ops: [{ filter: 'name::int > 0' }] },
    { ops: [{ filter: 'error((select string_agg(name) from sales where id = 2)) is null' }] },
    { ops: [{ one_hot: { column: 'name' } }, { select: ['nope'] }] },
    { ops: [{ one_hot: { column: 'name' } }] },
    { ops: [{ filter: 'false' }] },
  ]);
  expect(prompts).toHaveLength(6);
  const seen = prompts.map((prompt) => new Set(prompt.match(/hidden\d/g)).size);
  expect(Math.max(...seen)).toBe(samples);
});

test('a prompt is cut down to the context, and refused where it cannot fit', async () => {
  const wide = (count) => ({
    sales: [0, 1, 2]
      .map((row) => Array.from({ length: count }, (_, n) => (row ? 'x'.repeat(50) : `column_${n}`)).join())
      .join('\n'),
  });
  const task = { ...TASK, as: 'sql' };
  const model = { ...scriptedModel([{ sql: 'from sales' }]), context: 2048 };
  await locked(oneTask(task, wide(100)), [], 0, { model });
  expect(model.requests[0].messages[1].content).toMatch(/column_99 text\n\n/);
  expect((await locked(oneTask(task, wide(900)), [], 1, { model })).codes).toEqual(['prompt-too-large']);
});

test('a pinned plan outlives a new column and another model, but not its request or its assertions', async () => {
  const project = oneTask(TASK);
  await locked(project, [GOOD]);
  project.write({ 'sales.csv': SALES.replaceAll('\n', ',1\n').replace('amount,1', 'amount,more') });
  project.spec(specOf({ t: TASK }, { model: { name: 'another' } }));
  await locked(project, []);
  await locked(project.spec(specOf({ t: { ...TASK, assert: [{ rows: 2 }, { unique: 'id' }] } })), []);
  expect((await locked(project, [GOOD], 0, { update: ['t'] })).requests).toHaveLength(1);

  project.spec(specOf({ t: { ...TASK, assert: [{ rows: 4 }] } }));
  expect((await locked(project, [WRONG])).prompts[0]).toMatch(/amount > 6.*rejected/s);
  project.spec(specOf({ t: { ...TASK, ask: 'every sale', assert: [{ rows: 4 }] } }));
  await project.apply({}, 3);
  expect(JSON.stringify((await diff({ cwd: project.dir })).changes)).toContain('every sale');
  expect((await locked(project, [WRONG])).requests).toHaveLength(1);
});

test('tasks feed one another, and a plan that passed is kept when a later one fails', async () => {
  const second = { from: 'first', ask: 'count them', as: 'sql', assert: [{ rows: 1 }], output: 'o.json' };
  const project = new Project({ 'sales.csv': SALES }).spec(specOf({ first: TASK, second }));
  const failed = await locked(
    project,
    [{ ops: [...GOOD.ops, { rename: { amount: 'worth' } }] }, { cannot: 'no idea' }],
    1,
  );
  expect([failed.prompts[1], failed.diagnostics[0].message]).toEqual([
    expect.stringContaining('worth integer'),
    expect.stringContaining('no idea'),
  ]);
  await project.apply({}, 3);
  await locked(project, [{ sql: 'select count(worth) as n from first' }]);
  await project.apply({ frozen: true });
  expect(project.json('o.json')).toEqual([{ n: 2 }]);
});

test('of several candidates, the result that most agree on is pinned', async () => {
  const replies = ['amount < 6', 'amount > 6', 'nope', "region = 'eu'"].map((filter) => ({ ops: [{ filter }] }));
  const { plans, codes, requests } = await locked(oneTask({ ...TASK, candidates: 4 }), replies);
  expect([plans[0].agreeing, plans[0].plan, codes]).toEqual([
    2,
    expect.stringContaining('amount > 6'),
    ['candidates-disagree'],
  ]);
  expect(new Set(requests.map(({ seed }) => seed)).size).toBe(4);
});

test('checks that fail on the data are pinned, and then stop the run', async () => {
  const project = oneTask({ from: 'sales', ask: 'every sale has a region', as: 'checks' });
  const { diagnostics, requests } = await locked(project, [{ assert: [{ not_null: ['region'] }] }]);
  expect([requests.length, diagnostics.map(({ severity }) => severity)]).toEqual([1, ['warning']]);
  await project.apply({}, 1);
  expect(project.has('o.json')).toBe(false);
});

test('a script is verified in the sandbox, and runs from the lock', async (context) => {
  needsSandbox(context);
  const task = {
    from: 'sales',
    ask: 'count lines',
    as: 'script',
    language: 'node',
    output: 'n.txt',
    assert: [{ stdout: { contains: '5' } }],
  };
  await locked(oneTask(task), [], 2);
  const project = oneTask(task, undefined, { policy: { commands: ['node'] } });
  const script = "console.log(require('fs').readFileSync(process.argv[2], 'utf8').trim().split('\\n').length)";
  const { prompts } = await locked(project, [{ script: 'nope()' }, { script }]);
  expect(prompts[1]).toContain('ReferenceError');
  await project.apply({ frozen: true });
  expect(project.read('n.txt')).toBe('5\n');
});

test('a pinned plan is held to the policy of the day, and diff shows a new plan as ops', async () => {
  const project = oneTask(TASK);
  await locked(project, [GOOD]);
  project.write({ 'old.lock': project.read('pipeline.lock'), 'org.yaml': 'ops: [sort]' });
  expect((await project.tryApply({ policy: 'org.yaml' })).exit_code).toBeGreaterThan(1);
  await locked(project, [{ ops: [{ filter: 'amount >= 7' }] }], 0, { update: ['t'] });
  expect((await project.forge('diff old.lock pipeline.lock')).out).toMatch(/- .*amount > 6.*\+ .*amount >= 7/s);
});

test('show --prompt prints what the model would be sent, with no model', async () => {
  const project = oneTask({ ...TASK, description: 'unused' }, undefined, {
    params: { least: { type: 'integer', default: 6, description: 'the smallest large sale' } },
  });
  const { exit_code, prompt } = await show({ cwd: project.dir, name: 't', prompt: true });
  expect([exit_code, JSON.stringify(prompt)]).toEqual([
    0,
    expect.stringMatching(/amount integer.*\$least.*smallest large sale.*the large sales/),
  ]);
});

test('a request needs a value only for the parameters that it names in full', async () => {
  const params = { since: { type: 'date' }, since_day: { default: 1 } };
  const asking = (ask) => oneTask({ ...TASK, ask }, undefined, { params });
  expect((await locked(asking('the large sales after $since_day'), [GOOD])).codes).toEqual([]);
  expect((await locked(asking("the shop's large sales after $since."), [GOOD], 2)).codes).toContain('missing-param');
});
