// Names that tell which process made a file, and so whether it is still in use.
import { randomBytes } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { sha256 } from './digest.js';
import { ignoreErrors } from './ignore-errors.js';

/** Equal where process ids mean the same. */
const machine = (): string => sha256(hostname() + ignoreErrors(() => readlinkSync('/proc/self/ns/pid'))).slice(0, 12);

/** When a process started, which tells it from a later one with its id. Empty where the system does not say. */
function startTimeOf(pid: number): string {
  const [state, ...fields] = (ignoreErrors(() => readFileSync(`/proc/${pid}/stat`, 'utf8')) ?? '')
    .replace(/^.*\) /s, '')
    .split(' ');
  return state === 'Z' ? 'ended' : (fields[18] ?? '');
}

/** Tells whose a claim or a scratch folder is. */
export const ownedName = (): string =>
  `${process.pid}-${randomBytes(6).toString('hex')}-${machine()}-${startTimeOf(process.pid)}`;

/** `undefined` where the owner is out of sight. */
export function isAlive(name: string): boolean | undefined {
  const [pid, , where, birth] = name.split('-');
  if (where !== machine()) return undefined;
  try {
    process.kill(Number(pid), 0);
  } catch (thrown) {
    if ((thrown as NodeJS.ErrnoException).code !== 'EPERM') return false;
  }
  return [birth, ''].includes(startTimeOf(Number(pid)));
}
