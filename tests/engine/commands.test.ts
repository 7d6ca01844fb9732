import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { Secrets } from '../../runtime/diagnostics/secrets.js';
import { diff, lock, test as runExamples } from '../../runtime/index.js';
import { POLICY, pipeline, shell } from '../support/commands.js';
import { Project, SALES } from '../support/project.js';
import { seeded } from '../support/random-pipelines.js';
import { needsSandbox } from '../support/system.js';

beforeEach(needsSandbox);

const why = async (project, options) =>
  (await project.apply(options)).tasks.map(({ status, reason }) => reason ?? status);

describe('tables and files', () => {
  test.each(['csv', 'jsonl'])('a table goes in and out as %s, with its declared types', async (format) => {
    const columns = { region: 'text', ID: 'text', amount: 'decimal(5,1)' };
    const project = pipeline({
      t: {
        from: 'sales',
        run: ['cat', '{{inputs.sales}}'],
        input_format: format,
        stdout: format,
        columns,
        assert: { rows: 4 },
        examples: { given: { sales: { id: 9 } }, expect: { id: 9 } },
      },
      after: { sql: 'from t where region is null', output: 'o.csv' },
    });
    await project.apply();
    expect(project.read('o.csv')).toBe('region,ID,amount\n,4,1.0\n');
    expect((await runExamples({ cwd: project.dir })).examples).toMatchObject([{ status: 'passed' }]);
  });

  test('arguments are never a shell line', async () => {
    const run = [
      'node',
      '-p',
      'JSON.stringify([process.argv.slice(1), process.env.V])',
      '--',
      '{{params.v}}',
      '$HOME; *',
      '{{item}}',
      '\\{{x}}',
      '',
    ];
    const project = pipeline(
      { t: { for_each: ['a'], run, env: { V: '<{{params.v}}>' }, output: 'o.json' } },
      {},
      { params: { v: {} } },
    );
    const v = "'; echo $(x) & <b>";
    await project.apply({ params: { v } });
    expect(project.json('o.json')).toEqual([[v, '$HOME; *', 'a', '{{x}}', ''], `<${v}>`]);
  });

  test('a command sees what its needs publish in this run, and it is published only with the run', async () => {
    const tasks = {
      table: { from: 'sales', ops: { limit: 1 }, output: 'out/t.csv' },
      first: shell('echo new >out/a.sh; chmod +x out/a.sh', { creates: 'out/a.sh' }),
      second: shell('cat out/a.sh out/t.csv >out/b.txt; ls out', {
        needs: ['first', 'table'],
        creates: 'out/b.txt',
        assert: { stdout: { equals: 'nothing' } },
      }),
    };
    const project = pipeline(tasks, { 'out/b.txt': 'old' });
    await project.apply({}, 1);
    expect([project.list('out'), project.read('out/b.txt')]).toEqual([['b.txt'], 'old']);
    await project
      .spec({
        policy: POLICY,
        sources: { sales: 'sales.csv' },
        tasks: { ...tasks, second: { ...tasks.second, assert: [] } },
      })
      .apply();
    expect([project.read('out/b.txt'), statSync(project.path('out/a.sh')).mode & 0o100]).toEqual([
      'new\nid,region,amount\n1,eu,10\n',
      0o100,
    ]);
    project.remove('out');
    expect([await why(project), project.list('out')]).toEqual([
      ['cached', 'cached', 'cached'],
      ['a.sh', 'b.txt', 't.csv'],
    ]);
  });

  test("a script of the project runs by its path, and a folder's published files are no input", async () => {
    const project = pipeline(
      { t: { run: ['./run.sh'], files: '.', creates: 'out/list.txt' } },
      { 'run.sh': '#!/bin/sh\nls out >/tmp/l; cp /tmp/l out/list.txt', 'out/kept.txt': '' },
    );
    chmodSync(project.path('run.sh'), 0o755);
    expect([await why(project), await why(project), project.read('out/list.txt')]).toEqual([
      ['first run'],
      ['cached'],
      'kept.txt\n',
    ]);
  });

  const TABLE = { stdout: 'csv', columns: { n: 'integer' } };
  test.each([
    [{ run: ['tool'] }, 'command-missing', /no program tool/],
    [shell('true', { creates: 'a.txt' }), 'output-unfit', /a.txt was not written/],
    [shell('ln -s /etc/passwd a.txt', { creates: 'a.txt' }), 'output-unfit', /a.txt is a link/],
    [shell('rmdir d; mkdir e; touch e/a; ln -s e d', { creates: 'd/a' }), 'output-unfit', /d\/a is a link/],
    [shell('mkfifo a.txt', { creates: 'a.txt' }), 'output-unfit', /not a regular file/],
    [shell('echo n; echo 1; echo 1.5', TABLE), 'output-unfit', /"1.5" on line 3.*"n"/],
    [shell('echo m; echo 1', TABLE), 'output-unfit', /lacks "n", and has the undeclared "m"/],
    [shell('echo n; echo 1,2', TABLE), 'output-unfit', /2 fields/],
    [shell('true', TABLE), 'output-unfit', /empty/],
    [shell('echo working...', { ...TABLE, stdout: 'jsonl' }), 'output-unfit', /JSON/],
    [shell('kill -SEGV $$'), 'command-failed', /139 \(SIGSEGV\)/],
  ])('%j fails as %s', async (task, code, message) => {
    const project = pipeline({ good: { from: 'sales', output: 'o.csv' }, t: task });
    expect((await project.apply({}, 1)).diagnostics).toMatchObject([
      { code, task: 't', message: expect.stringMatching(new RegExp(`^t: .*${message.source}`)) },
    ]);
    expect(project.list()).toEqual(['.forge', 'pipeline.yaml', 'sales.csv']);
  });

  test.each([
    [{ run: ['python3', 'x'] }, 'policy-denied'],
    [{ run: ['/bin/sh'] }, 'policy-denied'],
    [{ run: 'node x.js' }, 'invalid-value'],
    [shell('true', { network: true }), 'policy-denied'],
    [shell('true', { sandbox: false }), 'unknown-key'],
    [shell('true', { files: 'gone.py' }), 'source-missing'],
    [shell('true', { files: 'gone.csv' }), 'source-missing'],
    [shell('true', { files: '../x.csv' }), 'path-outside'],
    [shell('true', { creates: '../x' }), 'path-outside'],
    [shell('true', { creates: 'sales.csv' }), 'output-conflict'],
    [shell('true', { files: 'a.txt', creates: 'a.txt' }), 'output-conflict'],
    [shell('{{inputs.sales}}'), 'template-invalid'],
    [shell('true', { env: { 'A B': 1 } }), 'invalid-value'],
    [shell('true', { secrets: 'NOT_SET_ANYWHERE' }), 'missing-secret'],
    [shell('true', { stdout: 'csv' }), 'missing-key'],
    [shell('true', { assert: { rows: 1 } }), 'conflicting-keys'],
    [{ from: 'sales', assert: { exit_code: 0 } }, 'conflicting-keys'],
    [{ from: 'sales', creates: 'a' }, 'conflicting-keys'],
    [{ sql: 'from plain' }, 'unknown-table'],
  ])('%j is refused as %s', async (task, code) => {
    expect(await pipeline({ plain: shell('true'), t: task }).refused()).toMatchObject([{ code }]);
  });
});

describe('the cache', () => {
  test('covers arguments, files, inputs, environment, program and secrets', async () => {
    const task = {
      from: 'sales',
      run: ['tool', '{{params.p}}'],
      files: ['in/*.txt', 'lib'],
      env: { A: 1 },
      secrets: 'TOKEN',
    };
    const project = pipeline(
      { t: task },
      { 'in/a.txt': '', 'lib/deep/x': '', '../bin/tool': '#!/bin/sh\n' },
      { params: { p: { default: 1 }, other: { default: 1 } } },
    );
    chmodSync(project.path('../bin/tool'), 0o755);
    vi.stubEnv('PATH', `${project.path('../bin')}:${process.env.PATH}`);
    vi.stubEnv('TOKEN', 'one-token');
    const after = async (edit, options) => {
      edit();
      return (await why(project, options))[0];
    };
    expect([
      await after(() => {}),
      await after(() => project.write({ 'undeclared.txt': '' }), { params: { other: 2 } }),
      await after(() => project.write({ 'in/a.txt': 'x' })),
      await after(() => project.write({ 'in/b.txt': '' })),
      await after(() => project.write({ 'lib/deep/y': '' })),
      await after(() => project.write({ 'sales.csv': `${SALES}5,eu,1\n` })),
      await after(() => project.write({ '../bin/tool': '#!/bin/sh\n:' })),
      await after(() => vi.stubEnv('TOKEN', 'another-token')),
      await after(() => project.spec(project.read('pipeline.yaml').replace('"A": 1', '"A": 2'))),
      await after(() => {}, { params: { p: 2 } }),
      await after(() => {}, { params: { p: 2 }, noSandbox: true }),
    ]).toEqual([
      'first run',
      'cached',
      ...[
        'in/a.txt',
        'the list of its files',
        'lib',
        'input sales',
        'its program',
        'a secret',
        'its definition',
        'parameter p',
        'the sandbox',
      ].map((what) => `${what} changed`),
    ]);
    vi.unstubAllEnvs();
  });

  test('cache: false runs every time, and an unchanged result stops there', async () => {
    const project = pipeline({
      t: shell('echo n; echo 1', { stdout: 'csv', columns: { n: 'integer' }, cache: false }),
      after: { sql: 'from t' },
    });
    await project.apply();
    expect(await why(project)).toEqual(['it has cache: false', 'cached']);
  });

  test('a failure is not cached, and a new assertion is evaluated on what is', async () => {
    const withChecks = (assert) => ({
      policy: POLICY,
      tasks: { t: shell('echo 212; echo warm >&2; exit 3', { assert }) },
    });
    const project = new Project().spec(withChecks([{ exit_code: 2 }, { stdout: { matches: '^\\d+$' } }]));
    for (let run = 0; run < 2; run++)
      expect((await project.apply({}, 1)).task.t).toMatchObject({
        attempts: 1,
        assertions: [{ status: 'failed' }, { status: 'passed' }],
      });
    await project.spec(withChecks([{ exit_code: [0, 3] }, { stdout: { equals: 212 } }])).apply();
    expect(
      (await project.spec(withChecks([{ exit_code: 3 }, { stderr: { contains: 'cold' } }])).apply({}, 1)).task.t
        .attempts,
    ).toBe(0);
    expect((await project.spec(withChecks([])).apply({}, 1)).diagnostics).toMatchObject([{ code: 'command-failed' }]);
  });
});

describe('retries', () => {
  const retried = { retries: 3, backoff: '1ms' };
  test('follow a failed exit, timeout or assertion, each in a clean folder, with a growing wait', async () => {
    const line =
      'test -e left -o -e /tmp/left && exit 9; touch left /tmp/left; case $FORGE_ATTEMPT in 1) exit 1;; 2) sleep 600;; esac; echo n; echo $FORGE_ATTEMPT';
    const project = pipeline({
      t: shell(line, {
        ...retried,
        timeout: '3s',
        stdout: 'csv',
        columns: { n: 'integer' },
        assert: { each: 'n = 4' },
      }),
    });
    expect(await project.apply()).toMatchObject({
      diagnostics: [],
      tasks: [{ status: 'ran', attempts: 4, assertions: [{ status: 'passed' }] }],
    });
    const failures = project.traces()[0].filter(({ type }) => type === 'attempt-failed');
    expect(failures.map(({ diagnostics, retry_in_ms }) => `${diagnostics[0].code} ${retry_in_ms}`)).toEqual([
      'command-failed 1',
      'task-timeout 2',
      'assertion-failed 4',
    ]);
  });

  test("share the run's budget", async () => {
    const { tasks } = await pipeline(
      { t: shell('exit 1', { ...retried, for_each: [1, 2, 3] }) },
      {},
      { budget: { retries: 4 } },
    ).apply({ keepGoing: true, jobs: 3 }, 4);
    expect(tasks.reduce((total, { attempts }) => total + attempts, 0)).toBe(3 + 4);
  });

  test("stop with the run's timeout, even while waiting", async () => {
    await pipeline({ t: shell('exit 1', { retries: 1, backoff: '1h' }) }, {}, { budget: { timeout: '2s' } }).apply(
      {},
      4,
    );
  });
});

test('a failure shows the command, its exit and the end of its output', async () => {
  const { err } = await pipeline({ t: shell('seq 100; echo "it broke" >&2; exit 7') }).forge('apply', 1);
  expect(err).toMatch(
    /t: the command exited with code 7[\s\S]*│ \$ sh -c 'seq 100;[\s\S]*stdout:\n +│ +81\n[\s\S]*100\n +│ stderr:\n +│ +it broke/,
  );
});

describe('secrets', () => {
  test('reach the command, and nothing that is shown or stored', async () => {
    const TOKEN = 'hunter2-"é"-0123456789';
    const code = `const t = process.env.TOKEN, fs = require('fs');
      const trickle = async () => { for (const byte of Buffer.from('a ' + t + ' b\\n')) { fs.writeSync(2, Buffer.of(byte)); await new Promise((next) => setTimeout(next, 2)); } };
      trickle().then(() => console.log(JSON.stringify({ length: t.length, leak: t })));`;
    const task = {
      run: ['node', '-e', code],
      secrets: 'TOKEN',
      stdout: 'jsonl',
      columns: { length: 'integer', leak: 'text' },
      assert: { each: 'length = 0' },
      retries: 1,
      backoff: '1ms',
    };
    const project = pipeline({ t: task });
    const { out, err } = await project.forge('apply --verbose --json --report r.md --report r.xml', 1, { TOKEN });
    expect(err).toContain('t │ a *** b\n');
    expect(JSON.parse(out).diagnostics[0].sample.rows).toEqual([[String(TOKEN.length), '***']]);
    const shown = (await project.forge('show t', 0, { TOKEN })).out;
    const stored = ['runs', 'cache-v1/records'].flatMap((folder) =>
      readdirSync(project.path(`.forge/${folder}`)).map((name) =>
        readFileSync(join(project.path(`.forge/${folder}`), name), 'utf8'),
      ),
    );
    expect(
      [out, err, shown, project.read('r.md'), project.read('r.xml'), ...stored].filter((text) =>
        text.includes('hunter2'),
      ),
    ).toEqual([]);
  });

  test('are masked the same however the text is cut', () => {
    const word = fc.string({ unit: fc.constantFrom('a', 'b'), minLength: 1, maxLength: 5 });
    fc.assert(
      fc.property(fc.array(word, { minLength: 1, maxLength: 3 }), fc.array(word), (values, pieces) => {
        const secrets = new Secrets(values);
        const mask = secrets.streaming();
        const streamed = [...pieces, undefined].map((piece) => mask(piece)).join('');
        expect(streamed).toBe(secrets.mask(pieces.join('')));
        expect(values.filter((value) => streamed.includes(value))).toEqual([]);
      }),
      seeded(500),
    );
  });
});

test('a lock pins scripts, not data, installed packages or line ends', async () => {
  const task = {
    from: 'sales',
    run: ['node', 'main'],
    files: ['main', 'lib', 'sales.csv', 'node_modules'],
    stdout: 'csv',
    columns: { n: 'integer' },
  };
  const project = pipeline(
    { t: task, after: { sql: 'select n from t' } },
    { main: 'console.log("n\\n1")\n', 'lib/util.py': 'a\nb\n', 'node_modules/x.js': '' },
  );
  const cwd = project.dir;
  await lock({ cwd });
  await project
    .write({ 'lib/util.py': 'a\r\nb\r\n', 'sales.csv': `${SALES}5,eu,1\n`, 'node_modules/x.js': '1' })
    .apply({ frozen: true });
  for (const name of ['lib/util.py', 'main']) {
    await project.write({ [name]: 'console.log("n\\n2")' }).apply({ frozen: true }, 3);
    expect(await diff({ cwd, data: true })).toMatchObject({
      changes: [{ task: 't', breaking: true, affects: ['after'] }],
      data: [],
      diagnostics: [{ message: expect.stringContaining('not compared') }],
    });
    await lock({ cwd });
  }
});
