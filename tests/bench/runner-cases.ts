// Benchmarks of forge as a task runner.
import { strict as assert } from 'node:assert';
import { join } from 'node:path';
import { Folder, inTurn, REPOSITORY, ROUNDS, ratio } from './measure.js';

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
  idle() {
    const folder = new Folder().write(manyTasks(200));
    folder.forge('apply');
    assert.ok(JSON.parse(folder.forge('apply --json').stdout).tasks.every(({ status }) => status === 'cached'));
    return [
      ratio(
        '200 tasks, nothing to do',
        '`node -e 0`',
        inTurn([() => folder.forge('apply'), () => folder.node('-e', '0')], 4 * ROUNDS),
      ),
    ];
  },

  commands() {
    const names = range(200).map((index) => `t${index}`);
    const each = (make) => Object.fromEntries(names.map(make));
    const folder = new Folder().write({
      ...each((name) => [`in/${name}`, name]),
      'wired/.keep': '',
      'pipeline.yaml': {
        policy: { commands: 'cat' },
        tasks: each((name) => [name, { run: ['cat', `in/${name}`], files: `in/${name}`, output: `out/${name}.txt` }]),
      },
      'package.json': {
        scripts: { all: 'wireit' },
        wireit: {
          all: { dependencies: names },
          ...each((name) => [
            name,
            { command: `cat in/${name} > wired/${name}.txt`, files: [`in/${name}`], output: [`wired/${name}.txt`] },
          ]),
        },
      },
    });
    // This is what `npm run all` sets, without the time that npm takes to start.
    const asNpm = {
      npm_lifecycle_event: 'all',
      npm_package_json: folder.path('package.json'),
      npm_config_user_agent: 'npm/10',
      WIREIT_LOGGER: 'quiet',
    };
    const times = inTurn([
      () => folder.remove('.forge', 'out').forge('apply'),
      () =>
        folder.remove('.wireit').run(process.execPath, [join(REPOSITORY, 'node_modules/wireit/bin/wireit.js')], asNpm),
    ]);
    for (const name of names) assert.equal(folder.read(`out/${name}.txt`), folder.read(`wired/${name}.txt`));
    return [ratio('200 small commands, sandboxed, empty cache', 'Wireit', times)];
  },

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
