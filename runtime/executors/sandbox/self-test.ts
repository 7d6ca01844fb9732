// A back end is trusted only once it has been seen to confine: a probe tries what a command must not be able to do.

import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import type { CommandJob } from '../command-job.js';
import { runAttempt, type SharedResources } from './attempt.js';
import type { Backend } from './backend.js';
import { findProgram } from './programs.js';

const TIMEOUT_MS = 20_000;

const PROBE = `
const fs = require('fs');
const [outside, port] = process.argv.slice(1);
const can = (act) => { try { act(); return true; } catch { return false; } };
const problems = [
  can(() => fs.readFileSync(outside)) && 'it can read an undeclared file',
  !can(() => fs.readFileSync('input')) && 'it cannot read its input',
  can(() => { fs.chmodSync('input', 0o666); fs.writeFileSync('input', ''); }) && 'it can change its input',
  !can(() => fs.writeFileSync('output', '')) && 'it cannot write its own folder',
];
const end = (online) => { console.log([...problems, online && 'it can reach the network'].filter(Boolean).join(', ') || 'confined'); process.exit(); };
require('net').connect(port, '127.0.0.1').on('connect', () => end(true)).on('error', () => end(false));`;

/** Why the back end cannot be used, or nothing where it works. `folder` must not exist yet. */
export async function selfTest(
  backend: Backend,
  folder: string,
  resources: SharedResources,
): Promise<string | undefined> {
  const listener = createServer((socket) => socket.destroy());
  try {
    mkdirSync(folder);
    const outside = join(folder, 'outside');
    writeFileSync(outside, 'x');
    // Where even loopback is down, there is nothing to reach.
    const port = await once(listener.listen(0, '127.0.0.1'), 'listening').then(
      () => (listener.address() as AddressInfo).port,
      () => 1,
    );
    const node = findProgram(process.execPath, folder);
    const job: CommandJob = {
      folder: join(folder, 'attempt'),
      argv: [node?.path ?? process.execPath, '-e', PROBE, outside, String(port)],
      files: [{ from: outside, at: 'input', isFolder: false }],
      visible: node?.visible ?? [],
      hidden: [folder],
      limits: { output: 1e6, processes: 16 },
      ...{ env: [], secrets: [], masked: [], checks: [], searched: [], creates: [], network: false, keepsData: false },
    };
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const { tails, exitCode } = await runAttempt(job, { backend, ...resources, signal });
    const verdict = tails.stdout.trim();
    if (verdict === 'confined') return undefined;
    return verdict || tails.stderr.trim().split('\n')[0] || `it exited ${exitCode}`;
  } catch (thrown) {
    return (thrown as Error).message;
  } finally {
    listener.close();
  }
}
