// Finds a program, and what of this machine it needs to see: its install, and no more of the home folder.

import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { environment } from '../../util/environment.js';
import { readHead } from '../../util/file-head.js';
import { findOnPath, isExecutable } from './backend.js';

export interface Program {
  /** As it is started. A virtualenv's Python knows itself by this path, not by the link's target. */
  readonly path: string;
  /** It belongs to an install, as opposed to being a script of the project. */
  readonly isInstalled: boolean;
  readonly visible: readonly string[];
  /** Folders for the command's PATH. */
  readonly searched: readonly string[];
  /** The files whose content is its identity. */
  readonly binaries: readonly string[];
  /** The versioned names of the Python packages that it can import. */
  readonly packages: readonly string[];
}

const INSTALL_PARTS = ['bin', 'lib', 'lib64', 'libexec', 'pyvenv.cfg'];
const LINKS_AT_MOST = 40;

const namesIn = (folder: string): string[] => (existsSync(folder) ? readdirSync(folder).sort() : []);

const firstLine = (path: string): string => readHead(path, 256).split('\n')[0] ?? '';

/** The root of the interpreter's install or virtualenv that a program in its `bin` belongs to. */
export function installOf(path: string): string | undefined {
  const root = dirname(dirname(path));
  if (basename(dirname(path)) !== 'bin') return undefined;
  const holdsLibraries = namesIn(join(root, 'lib')).some((name) =>
    /^(python|pypy|node_modules$|ruby$|perl|R$|julia$|libjli|libnode)/.test(name),
  );
  return holdsLibraries || existsSync(join(root, 'pyvenv.cfg')) ? root : undefined;
}

/** A version manager's shim needs the manager's whole folder, so the manager is asked what it would run. */
function behindShim(path: string, project: string): string | undefined {
  const home = dirname(dirname(path));
  if (basename(dirname(path)) !== 'shims' && basename(home) !== '.volta') return path;
  const manager =
    /(pyenv|rbenv|nodenv|asdf|mise|volta)/.exec(home)?.[1] ??
    (existsSync(join(home, 'libexec/pyenv')) ? 'pyenv' : undefined);
  const tool = manager && findOnPath(manager, [join(home, 'bin'), join(home, 'libexec')]);
  if (!tool) return path;
  const env = { ...environment(), [`${manager.toUpperCase()}_ROOT`]: home };
  const found = spawnSync(tool, ['which', basename(path)], {
    cwd: project,
    env,
    encoding: 'utf8',
    timeout: 30_000,
  }).stdout?.trim();
  return found && isExecutable(found) ? found : undefined;
}

/** The path, then each link's target in turn. Linked folders are resolved, as they are not there in the sandbox. */
function hopsOf(path: string): string[] {
  const hops = [path];
  for (let at = path; hops.length < LINKS_AT_MOST && lstatSync(at).isSymbolicLink(); hops.push(at)) {
    const target = resolve(dirname(at), readlinkSync(at));
    for (let folder = dirname(target); folder !== dirname(folder); folder = dirname(folder))
      if (lstatSync(folder).isSymbolicLink()) hops.push(folder);
    at = join(realpathSync(dirname(target)), basename(target));
  }
  return hops;
}

function packagesOf(install: string): string[] {
  const folders = ['lib', 'local/lib'].flatMap((lib) =>
    namesIn(join(install, lib))
      .filter((name) => /^(python|pypy)/.test(name))
      .map((name) => join(install, lib, name)),
  );
  return folders
    .flatMap((folder) => ['site-packages', 'dist-packages'].flatMap((name) => namesIn(join(folder, name))))
    .filter((name) => name.endsWith('-info'));
}

function interpreterOf(script: string): string | undefined {
  const [program, ...args] = /^#!(.*)/.exec(firstLine(script))?.[1]?.trim().split(/\s+/) ?? [];
  return program && basename(program) === 'env'
    ? args.find((arg) => !arg.startsWith('-') && !arg.includes('='))
    : program;
}

/** `name` is looked up on PATH, or with a slash in it, from the project's folder. */
export function findProgram(name: string, project: string, depth = 0): Program | undefined {
  const named = name.includes('/')
    ? resolve(project, name)
    : (findOnPath(name) ?? (name === 'node' ? process.execPath : undefined));
  const chosen = named && isExecutable(named) ? behindShim(named, project) : undefined;
  if (!chosen) return undefined;
  const path = join(realpathSync(dirname(chosen)), basename(chosen));
  const hops = hopsOf(path);
  const real = realpathSync(path);
  const installs = hops.flatMap((hop) => installOf(hop) ?? []);
  for (const settings of installs.map((install) => join(install, 'pyvenv.cfg')).filter((file) => existsSync(file))) {
    const base = /^home *= *(.+)$/m.exec(readFileSync(settings, 'utf8'))?.[1]?.trim();
    if (base && existsSync(base))
      installs.push(...[installOf(join(realpathSync(base), 'python'))].flatMap((each) => each ?? []));
  }
  const wanted = depth < 3 ? interpreterOf(real) : undefined;
  const interpreter = wanted === undefined ? undefined : findProgram(wanted, project, depth + 1);
  const parts = installs
    .flatMap((install) => INSTALL_PARTS.map((part) => join(install, part)))
    .filter((part) => existsSync(part));
  return {
    path,
    isInstalled: !name.includes('/') || name.startsWith('/') || installOf(path) !== undefined,
    visible: [...new Set([...parts, ...hops, ...(interpreter?.visible ?? [])])],
    searched: [dirname(path), ...(interpreter?.searched ?? [])],
    binaries: [real, ...(interpreter?.binaries ?? [])],
    packages: [
      ...(/^(python|pypy)/.test(basename(real)) ? [...new Set(installs)].flatMap(packagesOf) : []),
      ...(interpreter?.packages ?? []),
    ],
  };
}
