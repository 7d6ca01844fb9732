// A pipeline as it stood at a git ref.
import { spawnSync } from 'node:child_process';
import { dirname, relative, sep } from 'node:path';
import { fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import { LIMITS } from '../spec/limits.js';
import { lockBeside, type PipelineFiles, type ReadFile } from './pipeline-files.js';

/** Nothing where the spec did not exist yet. */
export function filesAtRef(ref: string, { file }: PipelineFiles): PipelineFiles | undefined {
  const folder = dirname(file.path);
  const git = (...args: string[]): Buffer | undefined => {
    const { status, stdout, error } = spawnSync('git', args, { cwd: folder, maxBuffer: LIMITS.lockBytes });
    if (error)
      fail(
        'unknown-ref',
        `cannot run git: ${error.message}`,
        undefined,
        'install git, or compare two files with `forge diff A B`',
      );
    return status === 0 ? stdout : undefined;
  };
  if (!git('rev-parse', '--git-dir'))
    fail(
      'unknown-ref',
      `${file.shown} is not in a git repository`,
      undefined,
      'compare two files with `forge diff A B`',
    );
  const commit = git('rev-parse', '--verify', '--quiet', '--end-of-options', `${ref}^{commit}`)?.toString().trim();
  if (!commit)
    fail(
      'unknown-ref',
      `git knows no ref ${quoted(ref)}`,
      undefined,
      'check its spelling; in CI, fetch it first, as with fetch-depth: 0',
    );

  const readFile = (path: string): ReadFile | undefined => {
    const name = relative(folder, path).split(sep).join('/');
    const bytes = git('cat-file', 'blob', `${commit}:./${name}`);
    return bytes && { path, shown: `${ref}:${name}`, bytes };
  };
  const spec = readFile(file.path);
  return spec && { file: spec, spec, lock: readFile(lockBeside(file).path), readFile };
}
