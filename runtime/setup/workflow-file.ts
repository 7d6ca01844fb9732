// Fits the generated workflow to a repository: where npm installs forge, and which variables the pipeline needs.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { type Diagnostic, Failure, hasErrors, warning } from '../diagnostics/diagnostic.js';
import type { UserFile } from '../project/options.js';
import { isInside, kindOfPath } from '../project/paths.js';
import { readUserFile } from '../project/pipeline-files.js';
import { type RequiredEnvironment, requiredEnvironment } from './required-environment.js';
import { githubWorkflow, repositorySettings } from './workflow.js';

/** A folder and those above it, up to the root of its git repository. Outside a repository, the folder alone. */
function foldersUpToRepository(folder: string): string[] {
  const folders: string[] = [];
  for (let candidate = folder; !folders.includes(candidate); candidate = dirname(candidate)) {
    folders.push(candidate);
    if (existsSync(join(candidate, '.git'))) return folders;
  }
  return [folder];
}

/** Where npm installs forge: the nearest package.json that lists it, and the lock file at or above that. */
function npmFolders(
  folders: readonly string[],
  root: string,
  notes: Diagnostic[],
): { manifest: string; install: string } {
  const holds = (folder: string, name: string): boolean => kindOfPath(join(folder, name)) === 'file';
  const packages = folders.filter((folder) => holds(folder, 'package.json'));
  const listing = packages.find((folder) =>
    /"forge-pipelines"\s*:/.test(readFileSync(join(folder, 'package.json'), 'utf8')),
  );
  const manifest = listing ?? packages[0] ?? root;
  const locked = packages.find(
    (folder) =>
      isInside(folder, manifest) && (holds(folder, 'package-lock.json') || holds(folder, 'npm-shrinkwrap.json')),
  );
  if (!listing || !locked) {
    const lack = listing ? 'there is no package-lock.json' : 'no package.json at or above the pipeline lists it';
    const where = manifest === root ? 'at the root of the repository' : `in ${relative(root, manifest)}`;
    const help = `install forge-pipelines with npm ${where}, and commit package.json and package-lock.json`;
    notes.push(warning('missing-key', `the workflow installs forge with \`npm ci\`, and ${lack}`, help));
  }
  return { manifest, install: locked ?? manifest };
}

/** Fails if the spec cannot be read, as the workflow would lack its variables and `init` never writes one twice. */
async function environmentOf(spec: UserFile): Promise<RequiredEnvironment> {
  if (!existsSync(spec.path)) return { apply: [], test: [], params: [] };
  const { parseSpec } = await import('../loader/compile-plan.js');
  const parsed = parseSpec(readUserFile(spec, 'check its permissions'));
  if (hasErrors(parsed.problems)) throw new Failure(parsed.problems);
  return requiredEnvironment(parsed.spec);
}

export async function workflowFile(spec: UserFile, notes: Diagnostic[]): Promise<[path: string, content: string]> {
  const folder = dirname(spec.path);
  const folders = foldersUpToRepository(folder);
  const root = folders.at(-1) ?? folder;
  const { manifest, install } = npmFolders(folders, root, notes);
  const needs = await environmentOf(spec);
  for (const [kind, names] of Object.entries(repositorySettings(needs))) {
    const help = 'add them on GitHub, under Settings, Secrets and variables, Actions';
    if (names.length > 0)
      notes.push(warning('missing-secret', `the workflow needs these repository ${kind}: ${names.join(', ')}`, help));
  }
  const fromRoot = (path: string): string => relative(root, path).split(sep).join('/') || '.';
  return [
    join(root, '.github/workflows/forge.yml'),
    githubWorkflow({ pipeline: fromRoot(folder), manifest: fromRoot(manifest), install: fromRoot(install) }, needs),
  ];
}
