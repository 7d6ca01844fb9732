// Chooses a back end that works here, and runs commands in it.

import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail } from '../../diagnostics/diagnostic.js';
import { configured } from '../../util/environment.js';
import type { CommandJob, CommandOutcome, Listeners } from '../command-job.js';
import { runAttempt, type SharedResources } from './attempt.js';
import { FolderRemover } from './attempt-folder.js';
import type { Backend } from './backend.js';
import { bubblewrap } from './bubblewrap.js';
import { unconfined } from './in-place.js';
import { Pipes } from './pipes.js';
import { seatbelt } from './seatbelt.js';
import { selfTest } from './self-test.js';
import { Spawner } from './spawner.js';
import { unshare } from './unshare.js';

const BY_PLATFORM: Partial<Record<NodeJS.Platform, readonly Backend[]>> = {
  linux: [bubblewrap, unshare],
  darwin: [seatbelt],
};
const APPARMOR_SWITCH = '/proc/sys/kernel/apparmor_restrict_unprivileged_userns';

function installHelp(): string {
  if (process.platform === 'win32') return 'run forge under WSL 2';
  const last = '--no-sandbox runs commands unconfined';
  if (existsSync(APPARMOR_SWITCH) && readFileSync(APPARMOR_SWITCH, 'utf8').trim() === '1') {
    return `AppArmor blocks user namespaces: run \`sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0\`, or give bubblewrap a profile; ${last}`;
  }
  return process.platform === 'linux'
    ? `install bubblewrap, and allow user namespaces (in a container, also mounting /proc); ${last}`
    : last;
}

export class Sandbox {
  readonly #resources: SharedResources;
  #backend: Promise<Backend> | undefined;

  /** `folder` holds the sandbox's pipes and the files of its self-test. */
  constructor(
    private readonly folder: string,
    private readonly mode: 'confined' | 'unconfined',
  ) {
    mkdirSync(folder, { recursive: true });
    this.#resources = { pipes: new Pipes(folder), spawner: new Spawner(), remover: new FolderRemover() };
  }

  backend(): Promise<Backend> {
    this.#backend ??= this.#choose();
    return this.#backend;
  }

  async run(job: CommandJob, signal: AbortSignal, listeners?: Listeners): Promise<CommandOutcome> {
    const backend = await this.backend();
    return runAttempt(job, { backend, ...this.#resources, signal, ...listeners });
  }

  async close(): Promise<void> {
    this.#resources.spawner.close();
    await this.#resources.remover.finish();
  }

  async #choose(): Promise<Backend> {
    if (this.mode === 'unconfined' && process.platform !== 'win32') return unconfined;
    const offered = BY_PLATFORM[process.platform] ?? [];
    const wanted = configured('sandbox');
    const candidates = offered.filter(({ name }) => !wanted || name === wanted);
    if (wanted && candidates.length === 0)
      fail(
        'usage',
        `FORGE_SANDBOX cannot be ${wanted} here`,
        `the back ends are ${offered.map(({ name }) => name).join(', ')}`,
      );
    const reasons: string[] = [];
    for (const backend of candidates) {
      const reason = await selfTest(backend, join(this.folder, backend.name), this.#resources);
      if (reason === undefined) return backend;
      reasons.push(`${backend.name}: ${reason}`);
    }
    return fail(
      'no-sandbox',
      `no sandbox works on this machine, so no command is run${reasons.length > 0 ? ` (${reasons.join('; ')})` : ''}`,
      installHelp(),
    );
  }
}
