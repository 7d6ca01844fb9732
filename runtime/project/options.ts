import { availableParallelism } from 'node:os';
import { basename, dirname, join, relative } from 'node:path';
import { type Diagnostic, diagnosticsOf, exitCodeOf, fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import { configured } from '../util/environment.js';
import { parseInstant } from '../util/instant.js';
import { parseSize, SIZE_PATTERN } from '../util/size.js';
import { resolveUserPath } from './home.js';
import { isInside, kindOfPath, realPath } from './paths.js';

export interface ProjectOptions {
  /** The pipeline file, or its folder. Default: `pipeline.yaml`. */
  readonly spec?: string;
  /** What relative paths in these options start from. Default: the process's folder. */
  readonly cwd?: string;
  /** Default: `FORGE_STATE_DIR`, else `.forge` beside the spec. */
  readonly stateDir?: string;
}

export interface PipelineOptions extends ProjectOptions {
  readonly params?: Readonly<Record<string, string | number | boolean>>;
  /** An organisation's policy file. Default: `FORGE_POLICY`. */
  readonly policy?: string;
  /** What `now()` gives: an ISO date or time, in UTC unless it names a zone. Default: the present. */
  readonly asOf?: string;
  /** Cores in all. Default: every core. */
  readonly jobs?: number;
  /** About the most memory that forge itself should use, such as `2GB`. Default: `FORGE_MEMORY`, else DuckDB's own limit. */
  readonly memory?: string;
  /** Runs commands unconfined. A spec cannot ask for this. */
  readonly noSandbox?: boolean;
  /** Lets a call that only looks start the commands that use the network or call a model. */
  readonly allowNetwork?: boolean;
  readonly signal?: AbortSignal;
}

/** Every library call resolves to one of these. None rejects because of a pipeline, its data or its options. */
export interface Outcome {
  /** What the command line would exit with. */
  readonly exit_code: number;
  readonly diagnostics: readonly Diagnostic[];
}

export function outcomeOf(diagnostics: readonly Diagnostic[]): Outcome {
  return { exit_code: exitCodeOf(diagnostics), diagnostics };
}

/** Runs work that gives a report. If it fails, the report is `empty` with the reasons. */
export async function reporting<T extends Outcome>(empty: Omit<T, keyof Outcome>, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (thrown) {
    return { ...empty, ...outcomeOf(diagnosticsOf(thrown)) } as T;
  }
}

export interface UserFile {
  readonly path: string;
  /** The name that messages show. */
  readonly shown: string;
}

export interface Project {
  readonly spec: UserFile;
  /** The real path of the spec's folder. */
  readonly root: string;
  readonly stateDir: string;
}

export function userFile(path: string, cwd = process.cwd()): UserFile {
  const base = resolveUserPath(cwd);
  const absolute = resolveUserPath(path, base);
  return { path: absolute, shown: isInside(base, absolute) ? relative(base, absolute) || '.' : path };
}

export function specNameIn(folder: string): string {
  const has = (name: string): boolean => kindOfPath(join(folder, name)) === 'file';
  return !has('pipeline.yaml') && has('pipeline.yml') ? 'pipeline.yml' : 'pipeline.yaml';
}

export function locateProject({
  spec = '.',
  cwd = process.cwd(),
  stateDir = configured('stateDir'),
}: ProjectOptions): Project {
  const named = userFile(spec, cwd);
  const name = specNameIn(named.path);
  const file =
    kindOfPath(named.path) === 'folder' ? { path: join(named.path, name), shown: join(named.shown, name) } : named;
  const root = realPath(dirname(file.path));
  const state = realPath(stateDir ? resolveUserPath(stateDir, cwd) : join(root, '.forge'));
  if (isInside(state, root))
    fail('usage', `the state folder ${state} holds the pipeline`, 'set FORGE_STATE_DIR to a folder of its own');
  return { spec: { path: join(root, basename(file.path)), shown: file.shown }, root, stateDir: state };
}

/** For a command that needs no spec, where a misspelt path would otherwise look like an empty project. */
export function locateExisting(options: ProjectOptions): Project {
  if (options.spec !== undefined && !kindOfPath(userFile(options.spec, options.cwd).path))
    fail('unreadable-file', `there is no ${options.spec}`, 'name the pipeline file, or its folder');
  return locateProject(options);
}

function asOfOption({ asOf }: PipelineOptions): string {
  if (asOf === undefined) return new Date().toISOString();
  return (
    parseInstant(asOf) ??
    fail('usage', `--as-of ${quoted(asOf)} is not a time`, 'write 2024-01-31, or 2024-01-31T09:30:00Z')
  );
}

function jobsOption({ jobs = availableParallelism() }: PipelineOptions): number {
  if (Number.isInteger(jobs) && jobs >= 1) return Math.min(jobs, 1024);
  return fail('usage', `--jobs ${jobs} is not a number of cores`, 'give a whole number, 1 or more');
}

function sizeOption(what: string, text: string): number {
  return new RegExp(SIZE_PATTERN).test(text)
    ? parseSize(text)
    : fail('usage', `${what} ${quoted(text)} is not a size`, 'write one such as 800MB or 4GB');
}

function memoryOption({ memory = configured('memory') }: PipelineOptions): number | undefined {
  const bytes = memory === undefined ? undefined : sizeOption('--memory', String(memory));
  return bytes !== undefined && bytes < 256e6
    ? fail('usage', `--memory ${memory} is too little`, 'give 256MB or more')
    : bytes;
}

export const cacheSizeOption = (): number => sizeOption('FORGE_CACHE_SIZE', configured('cacheSize') || '10GB');

function optimizeOption(): MachineOptions['optimize'] {
  const value = configured('optimize') ?? 'large';
  if (value === 'large' || value === 'off' || value === 'always') return value;
  return fail('usage', `FORGE_OPTIMIZE ${quoted(value)} is not known`, 'set it to large, always or off');
}

export interface MachineOptions {
  readonly jobs: number;
  /** In bytes. */
  readonly memory?: number;
  /** False only where the user passed `--no-sandbox`. */
  readonly confined: boolean;
  /** The tables on which queries try their quicker variants, and store only what is read. No result depends on it. */
  readonly optimize: 'large' | 'always' | 'off';
}

export function machineOptions(options: PipelineOptions): MachineOptions {
  return {
    jobs: jobsOption(options),
    memory: memoryOption(options),
    confined: options.noSandbox !== true,
    optimize: optimizeOption(),
  };
}

/** A command's options, checked, with their defaults from the environment. */
export interface Configuration {
  readonly project: Project;
  readonly params: Readonly<Record<string, string>>;
  readonly asOf: string;
  readonly machine: MachineOptions;
  readonly cacheSize: number;
}

export function configure(options: PipelineOptions): Configuration {
  return {
    project: locateProject(options),
    params: Object.fromEntries(Object.entries(options.params ?? {}).map(([name, value]) => [name, String(value)])),
    asOf: asOfOption(options),
    machine: machineOptions(options),
    cacheSize: cacheSizeOption(),
  };
}
