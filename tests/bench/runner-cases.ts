// Benchmarks of forge as a task runner.
import { strict as assert } from 'node:assert';
import { Folder, inTurn, ratio } from './measure.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);

/** Chains of ten tasks, of ops and SQL in turn. */
export function manyTasks(count) {
  const tasks = range(count).map((index) => {
    const from = index % 10 === 0 ? 'numbers' : `t${index - 1}`;
    const body =
      index % 2
        ? { sql: `select a + ${index} as a, b from ${from}` }
        : { from, ops: [{ filter: 'a > 0' }, { derive: { b: `b + ${index}` } }], assert: { not_null: 'a' } };
    return [`t${index}`, { ...body, ...(index % 10 === 9 ? { output: `out/${index}.csv` } : {}) }];
  });
  return {
    'numbers.csv': 'a,b\n1,2\n3,4\n',
    'pipeline.yaml': { sources: { numbers: 'numbers.csv' }, tasks: Object.fromEntries(tasks) },
  };
}

export const RUNNER_CASES = {
  isolation() {
    const count = 200;
    const folder = new Folder().write({
      'pipeline.yaml': { policy: { commands: 'true' }, tasks: { t: { for_each: range(count), run: ['true'] } } },
    });
    const apply = (flags, env) => () => folder.forge(`apply --force --jobs 1${flags}`, env);
    const backends = ['bubblewrap', 'unshare'];
    const [other, ...confined] = inTurn([
      apply(' --no-sandbox'),
      ...backends.map((name) => apply('', { FORGE_SANDBOX: name })),
    ]);
    return confined.map((own, index) => ({
      work: `${count} commands in turn, in ${backends[index]}`,
      against: '`--no-sandbox`',
      figure: `+${(((own - other) / count) * 1000).toFixed(1)} ms each`,
      own,
      other,
    }));
  },

  diff() {
    const files = manyTasks(1000);
    const folder = new Folder().write(files);
    folder.forge('lock');
    for (const index of range(50)) files['pipeline.yaml'].tasks[`t${index * 20}`].ops[0].filter = 'a > 1';
    folder.write(files);
    assert.equal(JSON.parse(folder.forge('diff --json').stdout).changes.length, 50);
    const cold = (line) => () => {
      folder.remove('.forge');
      return folder.forge(line);
    };
    const work = '`diff` of 1,000 tasks with 50 changed';
    return [
      ratio(`${work}, no state`, '`validate`', inTurn([cold('diff'), cold('validate')], 3)),
      ratio(`${work}, repeated`, '`validate`', inTurn([() => folder.forge('diff'), () => folder.forge('validate')])),
    ];
  },
};
