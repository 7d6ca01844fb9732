import { expect, test } from 'vitest';
import { lock, runs, tune } from '../../runtime/index.js';
import { editSpec } from '../../runtime/planner/tuning/edit-spec.js';
import { eventually, receiver } from '../support/http.js';
import { Project, SALES } from '../support/project.js';

const SPEC = `# Totals, for the board.
model:
  name: dear   # the first that worked

sources: { sales: sales.csv }

tasks:
  totals:
    from: sales
    ask: >-
      Total amount
      by region
    retries: 1
    examples:
      - given: { sales: [{ region: a, amount: 1 }, { region: a, amount: 2 }] }
        expect: [{ region: a, total: 3 }]
    output: o.csv

  # Nobody reads this.
  scratch:
    sql: select 1 as n
`;
const PRICES =
  'prices: { dear: { input: 10, output: 10 }, fair: { input: 2, output: 2 }, wrong: { input: 0.1, output: 0.1 }, flaky: { input: 0, output: 0 } }\nmemory: { lessons: false }';
const plan = (total, by = 'region') => JSON.stringify({ ops: [{ group_by: { by: [by], compute: { total } } }] });
const REPLIES = {
  dear: () => plan('sum(amount)'),
  fair: () => plan('sum(amount)'),
  wrong: () => plan('max(amount)'),
  flaky: ({ seed }) => plan(seed > 1000 ? 'max(amount)' : 'sum(amount)'),
  unpriced: () => plan('sum(amount)'),
};
const model = (name) => ({ name, complete: REPLIES[name] });
const board = (spec = SPEC) => new Project({ 'sales.csv': SALES, 'forge.settings.yaml': PRICES }).spec(spec);

test('a cheaper model is rejected if it is ever wrong; --write keeps the layout, and --undo restores spec and lock', async () => {
  const project = board();
  await lock({ cwd: project.dir, model: model('dear') });
  const locked = project.read('pipeline.lock');
  const options = { cwd: project.dir, model, models: ['wrong', 'flaky', 'unpriced', 'fair'], trials: 2 };
  const { baseline, candidates, written } = await tune(options);
  expect(
    candidates.map(({ description, accepted, verdict, measures }) => [
      description,
      accepted,
      verdict,
      measures.pass_rate,
    ]),
  ).toEqual([
    ['remove scratch', true, 'passes as often with less to do', 1],
    ['model wrong', false, 'passes less often', 0],
    ['model flaky', false, 'passes less often', 0.5],
    ['model unpriced', false, 'has no known price', 1],
    ['model fair', true, 'passes as often, and costs less', 1],
  ]);
  expect([
    candidates[1].measures.cost < baseline.cost,
    written,
    project.read('pipeline.yaml'),
    project.has('o.csv'),
  ]).toEqual([true, false, SPEC, false]);
  expect((await runs({ cwd: project.dir, command: 'tune' })).totals.calls).toBe(15);

  await tune({ ...options, models: ['fair'], trials: 1, write: true });
  const tuned = SPEC.replace('dear ', 'fair ').replace(/ {2}scratch.*/s, '');
  expect([project.read('pipeline.yaml'), project.read('pipeline.lock')]).toEqual([tuned, locked]);
  await project.forge('lock');
  await project.spec(`${tuned}# mine\n`).forge('tune --undo', 2);
  await project.spec(tuned).forge('tune --undo');
  expect([project.read('pipeline.yaml'), project.read('pipeline.lock')]).toEqual([SPEC, locked]);
  expect(project.read('.forge/tuning-v1.jsonl').match(/"action":"\w+/g)).toEqual(['"action":"write', '"action":"undo']);
  await project.forge('tune --undo', 2);
});

test('a recurring failure becomes guidance, which leaves the lock current', async () => {
  const project = board(SPEC.replace(/\n {2}# Nobody.*/s, ''));
  const forgetful = (name) => ({
    name,
    complete: ({ messages }) =>
      plan('sum(amount)', JSON.stringify(messages).includes('did you mean') ? 'region' : 'regoin'),
  });
  for (const _ of [1, 2]) await lock({ cwd: project.dir, model: forgetful('dear'), update: ['totals'] });
  expect(await tune({ cwd: project.dir, model: forgetful, trials: 1, write: true })).toMatchObject({
    baseline: { attempts: 2 },
    candidates: [{ kind: 'guidance', accepted: true, measures: { attempts: 1 } }],
  });
  expect(project.read('pipeline.yaml')).toContain(
    '    guidance: ["Avoid this mistake: sales has no column \\"regoin\\"',
  );
  await project.forge('lock --check');
});

test('retries and timeouts are raised where that makes a task pass, and a check is never removed', async () => {
  const tasks = {
    slow: { run: ['sleep', '1'], timeout: '800ms' },
    flaky: { run: ['sh', '-c', 'test $FORGE_ATTEMPT = 2'], backoff: '1ms' },
    check: { sql: 'select 1 as n', needs: ['slow', 'flaky'], assert: { rows: 1 } },
  };
  const project = new Project().spec({ policy: { commands: ['sleep', 'sh'] }, tasks });
  await project.apply({ noSandbox: true, keepGoing: true }, 1);
  const { out } = await project.forge('tune --no-sandbox --trials 1 --write');
  expect(out).toMatch(/candidate +│ pass rate +│ attempts │ tokens │ cost +│ latency/);
  const { slow, flaky, check } = project.json('pipeline.yaml').tasks;
  expect([slow.timeout, slow.retries, flaky.retries, check]).toEqual(['3200ms', undefined, 2, tasks.check]);
});

test('a used-up budget and a signal both leave the spec as it was', async () => {
  const project = board();
  expect(await tune({ cwd: project.dir, model, models: ['fair'], maxTokens: 5000, write: true })).toMatchObject({
    exit_code: 4,
    written: false,
  });
  const { input_tokens, output_tokens } = (await runs({ cwd: project.dir })).totals;
  expect(input_tokens + output_tokens).toBeLessThanOrEqual(5000);
  const silent = await receiver(() => {});
  const { child, done } = project.start('tune --write', { OLLAMA_HOST: silent.url });
  await eventually(() => expect(silent.requests.length).toBe(1));
  child.kill('SIGINT');
  expect([(await done).code, project.read('pipeline.yaml'), project.has('pipeline.lock')]).toEqual([130, SPEC, false]);
});

test.each([
  [
    '\uFEFFa:\r\n  b: |\r\n    text\r\n\r\n# end\r\n',
    ['a', 'c'],
    2,
    '\uFEFFa:\r\n  b: |\r\n    text\r\n  c: 2\r\n\r\n# end\r\n',
  ],
  ['a: 1 # one', ['m', 'name'], 'x:7b', 'a: 1 # one\nm: { name: "x:7b" }'],
  ['a: { b: 1, c: [2] }\n', ['a', 'b'], undefined, 'a: { c: [2] }\n'],
  ['{"a": {"b": 1}}', ['a', 'c'], '5s', '{"a": {"b": 1, "c": "5s"}}'],
  ['a:\n  g:\n    - one\n  h: 1\n', ['a', 'g'], ['one', 'two'], 'a:\n  g:\n    [one, two]\n  h: 1\n'],
  ['a: &x\n  b: 1\nc: *x\n', ['a', 'b'], 2, undefined],
  ['a: &x\n  b: 1\nc:\n  <<: *x\n', ['c', 'b'], 2, 'a: &x\n  b: 1\nc:\n  <<: *x\n  b: 2\n'],
])('an edit of %j changes nothing else', (text, path, value, expected) => {
  expect(editSpec(text, { path, value })).toBe(expected);
});
