// How a command is found and started.

import { chmodSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import fc from 'fast-check';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { Forker, scriptFor } from '../../runtime/executors/sandbox/forker.js';
import { pipeline, shell } from '../support/commands.js';
import { modelServer } from '../support/model-server.js';
import { Project } from '../support/project.js';
import { seeded } from '../support/random-pipelines.js';
import { needsSandbox } from '../support/system.js';

beforeEach(needsSandbox);

const awkward = fc.oneof(
  fc.string({ unit: fc.constantFrom(...'\'"\\$`(){};&|<>*?~!#% \t\r\n-=aé\x01\x81\x88𝄞', '$(touch ran)', "'\\''") }),
  fc.string({ unit: 'binary' }).map((text) => text.replaceAll('\0', '')),
);

describe('the shell that forks sandboxes', () => {
  test('passes on any argument and variable as it is, and keeps none for the next', async () => {
    const project = new Project({ "it's $here/.keep": '' });
    const [cwd, out, err] = ["it's $here", "o 'ut", 'e$rr'].map((name) => project.path(name));
    const forker = await Forker.start();
    onTestFinished(() => forker.kill());
    const argv = ['/bin/sh', '-c', 'printf "%s\\0" "$V" "$@"', 'sh'];
    await fc.assert(
      fc.asyncProperty(fc.array(awkward), fc.option(awkward), async (args, V) => {
        const line = { argv: [...argv, ...args], env: V === null ? {} : { V }, cwd };
        expect(await forker.run(scriptFor(line, out, err))).toEqual([0]);
        expect(readFileSync(out, 'utf8').split('\0')).toEqual([V ?? '', ...args, '']);
      }),
      seeded(200),
    );
    expect(readdirSync(cwd)).toEqual(['.keep']);
    expect(() => scriptFor({ argv: ['a\0b'], env: {}, cwd }, out, err)).toThrow('NUL');
  });

  test('is replaced once a timeout has ended it', async () => {
    const project = pipeline({
      t: shell('trap "" TERM; [ $FORGE_ATTEMPT = 2 ] || sleep 60; echo ok', {
        timeout: '2s',
        retries: 1,
        backoff: '1ms',
        output: 'o.txt',
      }),
    });
    expect((await project.apply()).tasks).toMatchObject([{ status: 'ran', attempts: 2 }]);
    expect(project.read('o.txt')).toBe('ok\n');
  });
});

describe('without a working sandbox', () => {
  function withTools(tools) {
    const project = pipeline(
      { t: { run: ['node', '-p', 'process.env.OUTER ?? "clean"'], output: 'o.txt' } },
      Object.fromEntries(Object.entries(tools).map(([name, text]) => [`../bin/${name}`, text])),
    );
    for (const name of Object.keys(tools)) chmodSync(project.path(`../bin/${name}`), 0o755);
    symlinkSync(process.execPath, project.path('../bin/node'));
    return [project, { PATH: project.path('../bin'), OUTER: '1' }];
  }

  test('forge refuses with the fix, unless the user says otherwise, which the trace records', async () => {
    const [project, env] = withTools({ bwrap: '#!/bin/sh\necho "bwrap: no permission" >&2; exit 1' });
    expect((await project.forge('apply', 1, env)).err).toMatch(
      /bubblewrap: bwrap: no permission; unshare: setpriv is not installed[\s\S]*--no-sandbox/,
    );
    expect((await project.forge('doctor', 0, { ...env, ...(await modelServer([])).env })).out).toMatch(
      /! sandbox +no sandbox works/,
    );
    await project.forge('apply --no-sandbox', 0, env);
    expect(project.read('o.txt')).toBe('clean\n');
    expect(project.traces()[1].flatMap(({ no_sandbox, sandbox }) => no_sandbox ?? sandbox ?? [])).toEqual([
      true,
      'none',
    ]);
  });

  test('a back end that runs but does not confine is not trusted', async () => {
    const [project, env] = withTools({ bwrap: '#!/bin/sh\nwhile [ "$1" != -- ]; do shift; done; shift; exec "$@"' });
    expect((await project.forge('apply', 1, env)).err).toMatch(
      /it can read an undeclared file, it can change its input, it can reach the network/,
    );
  });
});

test("a version manager's shim is followed to the program", async () => {
  const project = pipeline({ t: { run: ['tool'], output: 'o.txt' } });
  const home = project.path('../.pyenv');
  const files = {
    'shims/tool': '#!/bin/sh\nexit 9',
    'libexec/pyenv': '#!/bin/sh\necho "$PYENV_ROOT/versions/3/bin/$2"',
    'versions/3/bin/tool': '#!/bin/sh\ncat "$(dirname "$0")/../lib/python3/x"',
    'versions/3/lib/python3/x': 'found',
  };
  for (const [name, text] of Object.entries(files))
    chmodSync(project.write({ [`../.pyenv/${name}`]: text }).path(`../.pyenv/${name}`), 0o755);
  await project.forge('apply', 0, { PATH: `${home}/shims:/usr/bin:/bin` });
  expect(project.read('o.txt')).toBe('found');
});
