// Reads a pipeline, with its lock and its code, as it stood at a git ref.
import { spawnSync } from 'node:child_process';
import { dirname, join, relative, sep } from 'node:path';
import { fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import { LIMITS } from '../spec/limits.js';
import { lockBeside, type PipelineFiles, type ReadFile } from './pipeline-files.js';

/** Gives nothing where git exits with an error. */
function git(folder: string, args: readonly string[], input?: string): Buffer | undefined {
  const { status, stdout, error } = spawnSync('git', args, { cwd: folder, input, maxBuffer: LIMITS.lockBytes });
  const help = 'install git, or compare two files with `forge diff A B`';
  if (error) fail('unknown-ref', `cannot run git: ${error.message}`, help);
  return status === 0 ? stdout : undefined;
}

/** Gives nothing where the spec did not exist yet. */
export function filesAtRef(ref: string, { file }: PipelineFiles): PipelineFiles | undefined {
  const folder = dirname(file.path);
  const top =
    git(folder, ['rev-parse', '--show-cdup'])?.toString().trim() ??
    fail('unknown-ref', `${file.shown} is not in a git repository`, 'compare two files with `forge diff A B`');
  const root = join(folder, top);
  const commit =
    git(root, ['rev-parse', '--verify', '--quiet', '--end-of-options', `${ref}^{commit}`])
      ?.toString()
      .trim() ??
    fail(
      'unknown-ref',
      `git knows no ref ${quoted(ref)}`,
      'check its spelling; in CI, fetch it first, as with fetch-depth: 0',
    );
  const nameOf = (path: string, base = root): string => relative(base, path).split(sep).join('/');

  /** Links are followed within the ref, and not on disk. */
  const objectAt = (path: string): { id: string; type: string; bytes: Buffer } | undefined => {
    const reply = git(root, ['cat-file', '--batch', '--follow-symlinks'], `${commit}:${nameOf(path)}\n`);
    const [header = '', id = '', type = ''] =
      /^(\w+) (blob|tree) \d+\n/.exec(reply?.toString('latin1', 0, 100) ?? '') ?? [];
    return reply && header ? { id, type, bytes: reply.subarray(header.length, -1) } : undefined;
  };
  const read = (path: string): ReadFile | undefined => {
    const object = objectAt(path);
    return object?.type === 'blob' ? { path, shown: `${ref}:${nameOf(path, folder)}`, bytes: object.bytes } : undefined;
  };
  const list = (path: string): string[] | undefined => {
    const object = objectAt(path);
    if (object?.type !== 'tree') return object && [''];
    return git(root, ['ls-tree', '-r', '-z', '--name-only', object.id])?.toString().split('\0').slice(0, -1);
  };
  const spec = read(file.path);
  return (
    spec && { file: spec, spec, lock: read(lockBeside(file).path), revision: { kind: 'git', name: ref, read, list } }
  );
}
