// What a command cannot do, tried on each Linux back end as root and as an ordinary user, against this test's own files and listeners.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Project, REPOSITORY, SALES } from '../support/project.js';
import { needs, SANDBOXES, works } from '../support/system.js';

const IS_ROOT = process.getuid?.() === 0;
const NOBODY = { uid: 65534, gid: 65534 };

// The checkout may lie where only root can read.
const install = mkdtempSync(join(tmpdir(), 'forge-install-'));
beforeAll(() => {
  chmodSync(install, 0o755);
  if (!IS_ROOT) return;
  for (const path of ['dist', 'package.json', 'node_modules/@duckdb', 'node_modules/detect-libc'])
    cpSync(join(REPOSITORY, path), join(install, path), { recursive: true });
});
afterAll(() => rmSync(install, { recursive: true }));

function processesWith(mark) {
  const commandLine = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, 'utf8');
    } catch {
      return '';
    }
  };
  return readdirSync('/proc').filter((pid) => /^\d+$/.test(pid) && commandLine(pid).includes(mark));
}

const CASES = Object.keys(SANDBOXES).flatMap((backend) =>
  (IS_ROOT ? ['root', 'a user'] : ['a user']).map((who) => [backend, who]),
);

describe.each(CASES)('%s as %s', (backend, who) => {
  const env = {
    FORGE_SANDBOX: backend,
    ...(IS_ROOT && who !== 'root' ? { PATH: '/usr/bin:/bin', HOME: '/nonexistent' } : {}),
  };
  beforeEach((context) => needs(context, SANDBOXES[backend], `${backend} and user namespaces`));

  function projectOf(task, files = {}, rest = {}) {
    const project = new Project(files).spec({
      policy: { commands: ['node', 'sh', 'venv/bin/python'], ...rest.policy },
      sources: rest.sources,
      tasks: { t: task },
    });
    rest.prepare?.(project);
    if (IS_ROOT && who !== 'root') {
      execFileSync('chown', ['-R', `${NOBODY.uid}:${NOBODY.gid}`, project.parent]);
      project.runner = { cli: join(install, 'dist/forge.cjs'), user: NOBODY };
    }
    return project;
  }

  const script = (code, task = {}, files = {}, rest = {}) =>
    projectOf(
      {
        run: ['node', 's.cjs', ...(task.args ?? [])],
        output: 'o.json',
        ...task,
        args: undefined,
        files: ['s.cjs', ...(task.files ?? [])],
      },
      {
        ...files,
        's.cjs': `const fs = require('fs'), cp = require('child_process');
        const can = (act) => { try { act(); return true; } catch { return false; } };
        const say = (value) => console.log(JSON.stringify(value));\n${code}`,
      },
      rest,
    );

  test('it sees what it declares, read-only, and nothing else', async () => {
    const code = `const [input, real] = process.argv.slice(2);
      const attack = (path) => can(() => fs.writeFileSync(path, 'x')) || can(() => { fs.chmodSync(path, 0o777); }) || can(() => fs.rmSync(path));
      cp.spawnSync('mount', ['-o', 'remount,bind,rw', 'dir']);
      say({
        reads: [input, 'in/a.txt', 'dir/b.txt', '../shared/c.txt'].map((path) => can(() => fs.readFileSync(path))),
        hidden: ['in/other.txt', 'dir/link', 'pipeline.yaml', real + '/in/other.txt', real, '/proc/1/root' + real].filter((path) => fs.existsSync(path)),
        changed: [input, 'in/a.txt', 'dir/b.txt', 'dir/new.txt', 's.cjs', '/new'].filter(attack),
        scratch: ['scratch', '/tmp/scratch', process.env.HOME + '/scratch'].map((path) => can(() => fs.writeFileSync(path, 'x'))),
        systemWritable: can(() => fs.accessSync('/usr/bin', fs.constants.W_OK)),
        capabilities: fs.readFileSync('/proc/self/status', 'utf8').match(/CapEff:\\s*(\\w+)/)[1],
        fewProcesses: fs.readdirSync('/proc').filter(Number).length < 5,
      });`;
    const files = {
      'sales.csv': SALES,
      'in/a.txt': 'a',
      'in/other.txt': 'o',
      'dir/b.txt': 'b',
      '../shared/c.txt': 'c',
    };
    const rest = {
      sources: { sales: 'sales.csv' },
      policy: { paths: '../shared' },
      prepare: (each) => symlinkSync(each.path('in/other.txt'), each.path('dir/link')),
    };
    const project = script(
      code,
      { from: 'sales', files: ['in/a.txt', 'dir', '../shared/c.txt'], args: ['{{inputs.sales}}', 'REAL'] },
      files,
      rest,
    );
    project.spec(project.read('pipeline.yaml').replace('REAL', project.dir));
    await project.forge('apply', 0, env);
    expect(project.json('o.json')).toEqual({
      reads: [true, true, true, true],
      hidden: [],
      changed: [],
      scratch: [true, true, true],
      systemWritable: false,
      capabilities: '0000000000000000',
      fewProcesses: true,
    });
    expect([project.read('in/a.txt'), project.list('dir'), project.has('scratch')]).toEqual([
      'a',
      ['b.txt', 'link'],
      false,
    ]);
    expect(project.traces()[0].find(({ type }) => type === 'command-finished').sandbox).toBe(backend);
  });

  test('many files are read-only too, beside a file that it creates', async () => {
    const files = Object.fromEntries(Array.from({ length: 90 }, (_, i) => [`${i < 3 ? 'out' : 'in'}/${i}.txt`, 'x']));
    const code =
      "fs.writeFileSync('out/new.txt', ''); say([fs.readdirSync('in').length, ['in/9.txt', 'out/1.txt'].filter((path) => can(() => fs.chmodSync(path, 0o777)))])";
    const project = script(code, { files: ['*/*.txt'], creates: 'out/new.txt' }, files);
    await project.forge('apply', 0, env);
    expect(project.json('o.json')).toEqual([87, []]);
  });

  test('its environment is fixed, and inherits nothing', async () => {
    const code = `let outer = ''; can(() => { outer = fs.readFileSync('/proc/1/environ', 'latin1'); });
      say([process.env, new Date(0).getHours(), outer.includes('OUTER')])`;
    const project = script(code, { env: { MODE: "a 'b' $c\nd" } });
    await project.forge('apply', 0, { ...env, OUTER: '1', TZ: 'Asia/Tokyo', LANG: 'tr_TR.UTF-8' });
    const [{ PATH: _path, PWD: _pwd, SHLVL: _level, ...seen }, hour, leaks] = project.json('o.json');
    expect([seen, hour, leaks]).toEqual([
      {
        HOME: '/tmp',
        TMPDIR: '/tmp',
        TZ: 'UTC',
        LANG: 'C.UTF-8',
        LC_ALL: 'C.UTF-8',
        PYTHONHASHSEED: '0',
        PYTHONDONTWRITEBYTECODE: '1',
        MODE: "a 'b' $c\nd",
        FORGE_ATTEMPT: '1',
      },
      0,
      false,
    ]);
  });

  test('it reaches a listener only with network: true', async () => {
    const server = createServer((socket) => socket.destroy());
    onTestFinished(() => void server.close());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const code = `require('net').connect(${server.address().port}, '127.0.0.1').on('connect', () => { say(true); process.exit(); }).on('error', () => say(false))`;
    for (const network of [false, true]) {
      const project = script(code, { network }, {}, { policy: { network: true } });
      await project.forge('apply', 0, env);
      expect(project.json('o.json')).toBe(network);
    }
  });

  test.each([
    ['memory', { memory: '100MB' }, 'const kept = Buffer.alloc(200e6, 1); setInterval(() => kept, 1000)'],
    ['output', { output: '1MB' }, "for (;;) can(() => fs.writeSync(2, 'x'.repeat(65536)))"],
    ['output', { output: '1MB' }, "fs.writeFileSync('big', Buffer.alloc(2e6))"],
    ['processes', { processes: 5 }, "for (let i = 0; i < 20; i++) cp.spawn('sleep', ['600'])"],
  ])('a breach of its limit on %s fails it', async (name, limits, code) => {
    const project = script(code, { limits, creates: 'big' });
    expect((await project.forge('apply', 1, env)).err).toMatch(new RegExp(`limit-breached\\]: t: .* ${name}`));
    expect(project.has('big')).toBe(false);
  });

  test.each(['its own end', 'a timeout', 'SIGINT', 'SIGKILL'])('no process outlives %s', async (how) => {
    const mark = randomUUID();
    const code = `process.on('SIGTERM', () => {});
      const child = cp.spawn('sh', ['-c', 'trap "" TERM; echo up; while :; do sleep 1; done', '${mark}'], { detached: true });
      child.stdout.on('data', () => { console.error('ready'); ${how === 'its own end' ? 'process.exit()' : ''} });`;
    const { child, seen, done } = script(code, { timeout: how === 'a timeout' ? '3s' : undefined }).start(
      'apply --verbose',
      env,
    );
    await vi.waitUntil(() => seen.err.includes('│ ready'), { timeout: 60_000 });
    if (how.startsWith('SIG')) {
      expect(processesWith(mark)).not.toEqual([]);
      child.kill(how);
    }
    expect((await done).code).toBe({ 'its own end': 0, 'a timeout': 1, SIGINT: 130, SIGKILL: null }[how]);
    await vi.waitUntil(() => processesWith(mark).length === 0, { timeout: 10_000 });
  });

  test('a signal reaches grandchildren, which may clean up', async () => {
    const code = `process.on('SIGTERM', () => {}); cp.spawn('sh', ['-c', 'trap "echo cleaned; exit" TERM; echo ready; while :; do sleep 0.1; done'], { stdio: 'inherit' })`;
    const { child, seen, done } = script(code).start('apply --verbose', env);
    await vi.waitUntil(() => seen.err.includes('│ ready'), { timeout: 60_000 });
    child.kill('SIGTERM');
    expect(await done).toMatchObject({ code: 143, err: expect.stringContaining('│ cleaned') });
  });

  test('it can open its streams by name, and what it leaves locked is cleared away', async () => {
    const project = projectOf({
      run: ['sh', '-c', 'echo a; echo b >/dev/stdout; echo c >/dev/stderr; mkdir -p x/y; chmod 0 x/y x'],
      output: 'o.txt',
    });
    await project.forge('apply', 0, env);
    expect([project.read('o.txt'), project.list('.forge/scratch-v1')]).toEqual(['a\nb\n', []]);
  });

  test('a Node from nvm runs, with a declared node_modules and no more of its home', async () => {
    const home = (project) => join(project.parent, 'home');
    const bin = (project) => join(home(project), '.nvm/versions/node/v20/bin');
    const prepare = (project) => {
      project.write({ '../home/.nvm/versions/node/v20/lib/node_modules/npm/x': '', '../home/.nvm/secret': '' });
      cpSync(process.execPath, join(bin(project), 'node'), { dereference: true });
    };
    const code =
      "say([require('left'), process.execPath.includes('.nvm'), fs.existsSync(process.execPath.replace(/versions.*/, 'secret'))])";
    const project = script(
      code,
      { files: ['node_modules'] },
      { 'node_modules/left/index.js': 'module.exports = 7' },
      { prepare },
    );
    await project.forge('apply', 0, { ...env, PATH: `${bin(project)}:/usr/bin:/bin` });
    expect(project.json('o.json')).toEqual([7, true, false]);
  });

  test("a virtualenv's Python imports its packages", async (context) => {
    needs(context, works('/usr/bin/python3', '-c', 'import venv'), "Debian's python3");
    const prepare = (project) => {
      execFileSync('/usr/bin/python3', ['-m', 'venv', '--without-pip', project.path('venv')]);
      project.write({ [`venv/lib/${project.list('venv/lib')[0]}/site-packages/answer.py`]: 'value = 42' });
      mkdirSync(project.path('private'));
    };
    const code = "import answer, os, sys; print([answer.value, int(os.path.exists(sys.prefix + '/../private'))])";
    const project = projectOf({ run: ['venv/bin/python', '-c', code], output: 'o.json' }, {}, { prepare });
    await project.forge('apply', 0, env);
    expect(project.json('o.json')).toEqual([42, 0]);
  });
});
