// Back ends that cannot mount: the command runs in the attempt's real folder, with declared folders linked into it.
import { rmdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { Backend, Launch, Layout } from './backend.js';

export function inPlace({ folder, mirrored }: Layout): Launch {
  const work = join(folder, 'work');
  for (const { at, folder: real } of mirrored) {
    if (real === undefined) continue;
    rmdirSync(join(work, at));
    symlinkSync(real, join(work, at));
  }
  return { argv: [], work, tmp: join(folder, 'tmp') };
}

/** For `--no-sandbox` alone. */
export const unconfined: Backend = { name: 'none', wrappers: 0, launch: inPlace };
