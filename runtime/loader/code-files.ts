// Finds and reads the files that a command declares: on disk, or in the tree of a git ref.

import { readFileSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import type { Uses } from '../engine/services.js';
import type { DeclaredFile } from '../engine/tasks/declared-files.js';
import type { PathTemplate } from '../plan/plan.js';
import { matcherOf } from '../project/paths.js';
import type { Revision } from '../project/pipeline-files.js';
import { readHead } from '../util/file-head.js';
import { ignoreErrors } from '../util/ignore-errors.js';

export type Found = Pick<DeclaredFile, 'at' | 'path' | 'members'>;

export interface CodeFiles {
  find(template: PathTemplate): Promise<Found[]>;
  read(path: string): Buffer | undefined;
  hasShebang(path: string): boolean;
}

export function codeFiles(
  { declaredFiles, paths }: Uses<'declaredFiles' | 'paths'>,
  revision: Revision | undefined,
): CodeFiles {
  if (revision?.kind !== 'git')
    return {
      find: (template) => declaredFiles.find(template, 'any'),
      read: (path) => readFileSync(path),
      // The run reports a file that cannot be read.
      hasShebang: (path) => ignoreErrors(() => readHead(path, 2)) === '#!',
    };
  const [root] = paths.folders;
  return {
    async find(template): Promise<Found[]> {
      const text = await paths.render(template);
      const exact = revision.list(resolve(root, text));
      const segments = text.split('/');
      const firstWildcard = segments.findIndex((segment) => /[*?[{]/.test(segment));
      if (!exact && firstWildcard < 0) return [];
      const folder = exact ? text : segments.slice(0, firstWildcard).join('/');
      const path = resolve(root, folder);
      const pattern = segments.slice(firstWildcard).join('/').replace(/[()]/g, '\\$&');
      const isMatch = exact ? undefined : await matcherOf({ base: path, written: folder, pattern });
      const outputs = await declaredFiles.outputPaths();
      const members = (exact ?? revision.list(path) ?? []).filter(
        (member) => !outputs.includes(join(path, member)) && (isMatch?.(join(path, member)) ?? true),
      );
      return [{ at: isAbsolute(folder) ? folder : paths.inSandbox(folder), path, members }];
    },
    read: (path) => revision.read(path)?.bytes,
    hasShebang: (path) => revision.read(path)?.bytes.toString('latin1', 0, 2) === '#!',
  };
}
