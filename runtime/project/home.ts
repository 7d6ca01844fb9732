// `~` in a path. No shell expands one in a spec, in `--flag=~/x` or in a quoted variable.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, resolve, sep } from 'node:path';
import { fail } from '../diagnostics/diagnostic.js';
import type { SourceLocation } from '../plan/plan.js';
import { ignoreErrors } from '../util/ignore-errors.js';

const SEPARATOR = sep === '/' ? '/' : /[\\/]/;

export function homeFolder(): string | undefined {
  const home = ignoreErrors(homedir);
  return home && isAbsolute(home) ? home : undefined;
}

/** Replaces a leading `~`, and refuses any other that was probably meant as a home folder. `base` starts a relative path. */
export function expandHome(path: string, base: string, place?: SourceLocation): string {
  if (!path.includes('~')) return path;
  const refuse = (problem: string, help: string): never => fail('invalid-value', `${path} ${problem}`, place, help);
  const [first = '', ...rest] = path.split(SEPARATOR);
  // A file such as ~draft.csv names no user.
  if (/^~./.test(first) && (rest.length > 0 || /^~[\w-]+$/.test(first)))
    refuse(
      "starts with a user's home folder, which forge does not look up",
      `write ~/ for your own, or the full path; a folder that is really called ${first} is ./${first}`,
    );
  const start =
    first === '~'
      ? (homeFolder() ?? refuse('starts with ~, and there is no home folder', 'set HOME, or write the full path'))
      : first;
  const inner = rest.lastIndexOf('~');
  if (inner >= 0 && !existsSync(resolve(base, [start, ...rest.slice(0, inner + 1)].join('/'))))
    refuse('names a folder called ~', '~ is the home folder only at the start of a path');
  return start + path.slice(first.length);
}

/** The absolute form of a path from a flag, an option or a variable. */
export function resolveUserPath(path: string, cwd = '.'): string {
  const base = resolve(expandHome(cwd, '.'));
  return resolve(base, expandHome(path, base));
}
