// The last step before the command, inside the sandbox: a shell that sets its limits and environment, and becomes it.

import { join } from 'node:path';
import type { CommandJob } from '../command-job.js';
import type { Backend, Launch } from './backend.js';
import type { ModelRelay } from './model-relay.js';
import { type CommandLine, WATCHDOG } from './process-group.js';

/** What an interpreter reserves at start without using it, such as its threads' stacks. */
const MEMORY_SLACK = 256 * 1024 * 1024;
/** Scratch files may always be this large, however little `output` allows. */
const FILE_BYTES_AT_LEAST = 64 * 1024 * 1024;
const THREADS_PER_PROCESS = 64;
const SYSTEM_PATH = ['/usr/local/bin', '/usr/bin', '/bin'];

/** The shell waits until the relay has closed its output. */
const START_RELAY = ': $("$1" -e "$2" 2>/dev/null &); shift 2';

function environmentOf(job: CommandJob, { tmp }: Launch, relay: ModelRelay | undefined): Map<string, string> {
  const locale = process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8';
  const fixed = {
    PATH: [...new Set([...job.searched, ...SYSTEM_PATH])].join(':'),
    HOME: tmp,
    TMPDIR: tmp,
    TZ: 'UTC',
    LANG: locale,
    LC_ALL: locale,
    PYTHONHASHSEED: '0',
    PYTHONDONTWRITEBYTECODE: '1',
  };
  return new Map([...Object.entries(fixed), ...job.env, ...job.secrets, ...(relay?.env ?? [])]);
}

/**
 * The variables travel under names of forge's own. Under their real names, one such as LD_PRELOAD would act on the
 * sandbox's tools before they had confined anything; as arguments, secrets would show in `ps`.
 */
export function commandLine(
  job: CommandJob,
  backend: Backend,
  launch: Launch,
  start: string,
  relay?: ModelRelay,
): CommandLine {
  const { memory, output, processes } = job.limits;
  const carried = [...environmentOf(job, launch, relay)].map(
    ([name, value], index) => [`FORGE_CARRIED_${index}`, `${name}=${value}`] as const,
  );
  // A limit that is already lower cannot be raised, and that is fine.
  const limits = [
    'ulimit -c 0',
    `ulimit -f ${Math.ceil(Math.max(output + 1, FILE_BYTES_AT_LEAST) / 512)}`,
    ...(memory === undefined ? [] : [`ulimit -d ${Math.ceil((memory + MEMORY_SLACK) / 1024)}`]),
    // The flag is -u in bash and -p in dash. It counts threads, and outside a user namespace all of the user's.
    ...(backend.wrappers > 0
      ? ['u', 'p'].map((flag) => `ulimit -${flag} ${(processes + 64) * THREADS_PER_PROCESS}`)
      : []),
  ];
  const script = [
    ...(backend.wrappers === 0 ? [WATCHDOG] : []),
    ...(relay?.forwarder ? [START_RELAY] : []),
    `{ ${limits.join('; ')}; } 2>/dev/null`,
    'umask 022; unset OLDPWD',
    `export ${carried.map(([name]) => `"$${name}"`).join(' ')}`,
    `unset ${carried.map(([name]) => name).join(' ')}`,
    'exec "$@"',
  ];
  const forwarder = relay?.forwarder ? [relay.forwarder.node, relay.forwarder.code] : [];
  return {
    argv: [...launch.argv, '/bin/sh', '-c', script.join('\n'), 'forge', ...forwarder, ...job.argv],
    env: Object.fromEntries(carried),
    cwd: join(job.folder, 'work', start),
  };
}
