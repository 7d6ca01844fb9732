// Benchmarks of a project with many small tasks: a first run, and a run after one edit.
import { strict as assert } from 'node:assert';
import { stringify } from 'yaml';
import { Folder, inTurn, ROUNDS, ratio } from './measure.js';

const COUNT = 1000;
const LAST = `t${COUNT - 1}`;
const range = (count) => Array.from({ length: count }, (_, index) => index);

const ROWS = `id,n,k\n${range(200)
  .map((index) => `${index + 1},${index % 7},k${index % 5}\n`)
  .join('')}`;

/** The task that each task after the first reads. */
const GRAPHS = { tree: (index) => (index - 1) >> 1, chain: (index) => index - 1, fan: () => 0 };

const queryOf = (from, added) =>
  `with a as (select * from ${from}) select id, n + ${added} as n, coalesce(k, 'none') as k from a where id > 0`;

const BODIES = {
  sql: (from, added) => ({ sql: queryOf(from, added) }),
  asserted: (from, added) => ({ sql: queryOf(from, added), assert: [{ unique: 'id' }, { not_null: 'k' }] }),
  ops: (from, added) => ({
    from,
    ops: [{ filter: 'id > 0' }, { derive: { n: `n + ${added}` } }, { fill_null: { column: 'k', value: 'none' } }],
  }),
};

const inputOf = (graph, index) => (index === 0 ? 's' : `t${GRAPHS[graph](index)}`);

function specOf(graph, body, count = COUNT) {
  const tasks = range(count).map((index) => [`t${index}`, BODIES[body](inputOf(graph, index), index)]);
  tasks.at(-1)[1].output = 'own.csv';
  return { sources: { s: 's.csv' }, tasks: Object.fromEntries(tasks) };
}

const folderWith = (spec) => new Folder().write({ 's.csv': ROWS, 'pipeline.yaml': stringify(spec) });

/** A table for each task, and the same checks. */
function scriptOf(graph, body) {
  const statements = range(COUNT).flatMap((index) => [
    `create table t${index} as ${queryOf(inputOf(graph, index), index)}`,
    ...(body === 'asserted' ? [`select count(*) - count(distinct id), count(*) - count(k) from t${index}`] : []),
  ]);
  return ["create view s as from 's.csv'", ...statements, `copy ${LAST} to 'other.csv'`].join(';\n');
}

function firstRun(work, graph, body) {
  const folder = folderWith(specOf(graph, body));
  const script = scriptOf(graph, body);
  const times = inTurn(
    [() => folder.remove('.forge').forge('apply'), () => folder.duckdb(script)],
    Math.min(ROUNDS, 3),
  );
  assert.equal(folder.read('own.csv'), folder.read('other.csv'));
  return ratio(`1,000 small tasks ${work}, empty cache`, 'bare DuckDB', times);
}

/** Each edit changes the spec, or gives other files, in a way that no earlier round did. `ran` tasks must then run. */
function afterEdits(folder, spec, edits) {
  folder.forge('apply');
  return Object.entries(edits).map(([work, { edit, ran }]) => {
    let round = 0;
    const applyEdit = () => {
      const { before = '', files = {} } = edit(spec, ++round) ?? {};
      const run = folder.write({ 'pipeline.yaml': before + stringify(spec), ...files }).forge('apply');
      assert.match(run.stdout, new RegExp(ran === 0 ? ': \\d+ cached' : `: ${ran} ran`), work);
      return run;
    };
    return ratio(`1,000 tasks, ${work}`, '`node -e 0`', inTurn([applyEdit, () => folder.node('-e', '0')]));
  });
}

const rewriting = (index, body = 'sql') => ({
  edit: ({ tasks }, round) => void Object.assign(tasks[`t${index}`], BODIES[body](inputOf('tree', index), -round)),
});

function edited(body, edits, { isLocked = false, prepare = () => ({}) } = {}) {
  const spec = specOf('tree', body);
  const files = prepare(spec);
  const folder = folderWith(spec).write(files);
  if (isLocked) folder.forge('lock');
  return afterEdits(folder, spec, edits);
}

const SQL_EDITS = {
  'the last one edited': { ...rewriting(COUNT - 1), ran: 1 },
  'one edited, with 14 after it': { ...rewriting(100), ran: 15 },
  'the first edited, with the same rows': {
    edit: ({ tasks }, round) => void Object.assign(tasks.t0, { sql: `${queryOf('s', 0)} and id > -${round}` }),
    ran: 1,
  },
  'a comment added': { edit: (_, round) => ({ before: '# a comment\n'.repeat(round) }), ran: 0 },
  'one added and one removed': {
    edit({ tasks }, round) {
      delete tasks[`t${900 + round}`];
      tasks[`added${round}`] = BODIES.sql('t1', round);
    },
    ran: 1,
  },
  'an assertion changed': {
    edit: ({ tasks }, round) => void Object.assign(tasks.t5, { assert: { rows: { max: 200 + round } } }),
    ran: 0,
  },
  'a parameter changed': {
    edit(spec, round) {
      spec.params = { added: { default: round } };
      Object.assign(spec.tasks[LAST], BODIES.sql('t1', '$added'));
    },
    ran: 1,
  },
};

function intoFiles({ tasks }) {
  const files = Object.entries(tasks).map(([name, { sql }]) => [`models/${name}.sql`, sql]);
  for (const [name, task] of Object.entries(tasks)) task.sql = { file: `models/${name}.sql` };
  return Object.fromEntries(files);
}

export const TASK_CASES = {
  many: () => [
    firstRun('in a tree', 'tree', 'sql'),
    firstRun('that read one table', 'fan', 'sql'),
    firstRun('in a chain', 'chain', 'sql'),
    firstRun('with 2,000 assertions', 'tree', 'asserted'),
    firstRun('of three ops', 'tree', 'ops'),
  ],

  edit: () => [
    ...edited('sql', SQL_EDITS),
    ...edited('ops', { 'of three ops, one edited': { ...rewriting(COUNT - 1, 'ops'), ran: 1 } }),
    ...edited(
      'asserted',
      { 'with 2,000 assertions and a lock, one edited': { ...rewriting(COUNT - 1), ran: 1 } },
      { isLocked: true },
    ),
    ...edited(
      'sql',
      {
        'each in a file, one edited': {
          edit: (_, round) => ({ files: { [`models/${LAST}.sql`]: queryOf('t1', -round) } }),
          ran: 1,
        },
      },
      { prepare: intoFiles },
    ),
  ],

  tasks() {
    const times = [10 * COUNT, COUNT].map((count) => folderWith(specOf('tree', 'sql', count)).forge('apply').seconds);
    return [ratio('10,000 tasks, empty cache', '1,000', times)];
  },
};
