// Turns the paths of a spec into real ones, and keeps them inside what the policy allows.

import { readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { fail } from '../diagnostics/diagnostic.js';
import type { ParamValues, PathTemplate, SourceLocation, Variable } from '../plan/plan.js';
import { fill } from '../templates/fill.js';
import { compareText } from '../util/digest.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { expandHome, homeFolder, resolveUserPath } from './home.js';
import type { WatchList } from './watch-list.js';

const LINKS_AT_MOST = 40;

/** Follows every link, also where the path or a link's target does not exist yet. */
export function realPath(path: string, links = 0): string {
  try {
    return realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
    const inParent = join(realPath(dirname(path), links), basename(path));
    const link = links < LINKS_AT_MOST ? ignoreErrors(() => readlinkSync(inParent)) : undefined;
    return link === undefined ? inParent : realPath(resolve(dirname(inParent), link), links + 1);
  }
}

export function isInside(folder: string, path: string): boolean {
  const steps = relative(folder, path);
  return steps !== '..' && !steps.startsWith(`..${sep}`) && !isAbsolute(steps);
}

export function kindOfPath(path: string): 'file' | 'folder' | 'other' | undefined {
  const stats = ignoreErrors(() => statSync(path));
  return stats && (stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'other');
}

export interface PathRules extends ParamValues {
  /** The real path of the pipeline's folder. */
  readonly root: string;
  /** That folder as messages name it. */
  readonly shownRoot: string;
  /** `policy.paths`, as written. */
  readonly extra: readonly string[];
  /** The real folders that an organisation's policy allows, where there is one. */
  readonly organisation?: readonly string[];
  readonly watched?: WatchList;
}

export interface Glob {
  /** The real folder in which the pattern starts. */
  readonly base: string;
  /** That folder as the spec names it. */
  readonly written: string;
  readonly pattern: string;
}

export const isBucketPath = (text: string): boolean => text.startsWith('s3://');

/** Some file systems tell apart neither case nor the two ways to write an accent. */
export const foldPath = (path: string): string => path.normalize().toLowerCase();

/** A test of whether a real path is, or once written would be, one of a glob's files. */
export async function matcherOf({ base, pattern }: Glob): Promise<(path: string) => boolean> {
  const { default: picomatch } = await import('picomatch');
  const isMatch = picomatch(pattern);
  return (path) => isInside(base, path) && isMatch(relative(base, path).split(sep).join('/'));
}

export class Paths {
  readonly #extra: readonly string[];

  constructor(private readonly rules: PathRules) {
    this.#extra = rules.extra
      .filter((path) => !isBucketPath(path))
      .map((path) => realPath(resolveUserPath(path, rules.root)));
  }

  withValues(variables: readonly Variable[]): Paths {
    return new Paths({ ...this.rules, variables, unset: [] });
  }

  /** Relative to the pipeline, with forward slashes: the form that is stored and reported. */
  portable(path: string): string {
    return relative(this.rules.root, path).split(sep).join('/');
  }

  shown(path: string): string {
    return join(this.rules.shownRoot, relative(this.rules.root, path));
  }

  /** The folders that the pipeline may use. */
  get folders(): [root: string, ...extra: string[]] {
    return [this.rules.root, ...this.#extra];
  }

  /** The path that a command sees in the sandbox's copy of the project, where there are no links. */
  inSandbox(path: string): string {
    return this.portable(resolve(this.rules.root, path));
  }

  /** Names the policy that forbids this bucket address, if one does. */
  refusalOfBucket(url: string): string | undefined {
    // A server may resolve `.` and `..`, which would lead out of the allowed prefix.
    const isPlain = !/\/\.\.?(\/|$)/.test(url);
    const allows = (paths: readonly string[]): boolean =>
      isPlain &&
      paths.some((path) => isBucketPath(path) && (url === path || url.startsWith(path.replace(/\/?$/, '/'))));
    if (!allows(this.rules.extra)) return "the pipeline's policy";
    return this.rules.organisation && !allows(this.rules.organisation) ? "the organisation's policy" : undefined;
  }

  watchFolder(folder: string, members: readonly string[]): void {
    for (const path of new Set(members.flatMap((member) => [dirname(member), member])))
      this.rules.watched?.addFile(join(folder, path));
  }

  /** Fills in parameters, and then the home folder. */
  async render(template: PathTemplate): Promise<string> {
    const { place } = template;
    const { text: rendered, used } = await fill(template, this.rules);
    const empty = this.rules.variables.find(({ name, value }) => value === null && used.includes(name));
    if (empty)
      fail(
        'missing-param',
        `parameter ${empty.name} has no value, and this path needs it`,
        place,
        `pass --param ${empty.name}=…`,
      );
    if (rendered === '' || rendered.includes('\0'))
      fail('invalid-value', `${JSON.stringify(rendered)} is not a path`, place, 'name a file');
    return isBucketPath(rendered) ? rendered : expandHome(rendered, this.rules.root, place);
  }

  /** The real path, if the pipeline may use it. */
  confine(path: string, place: SourceLocation | undefined): string {
    const { root, organisation } = this.rules;
    const written = resolve(root, path);
    const real = realPath(written);
    if (isInside(root, real)) return real;
    const home = isAbsolute(path) ? homeFolder() : undefined;
    const named = (each: string): string =>
      home && isInside(home, each) ? `~/${relative(home, each).split(sep).join('/')}` : this.portable(each);
    const how = isInside(root, written) ? `${this.portable(written)} is a link to ${named(real)}, which` : named(real);
    if (!this.#extra.some((folder) => isInside(folder, real))) {
      const folder = named(kindOfPath(real) === 'folder' ? real : dirname(real));
      fail(
        'path-outside',
        `${how} is outside the pipeline's folder`,
        place,
        `to allow it, add policy: { paths: [${folder}] }`,
      );
    }
    if (organisation && !organisation.some((folder) => isInside(folder, real))) {
      fail(
        'policy-denied',
        `${how} is outside what the organisation's policy allows`,
        place,
        'a pipeline can only narrow the paths of that policy',
      );
    }
    return real;
  }

  /** Like `confine`, for a file that is about to be read. */
  input(path: string, place: SourceLocation): string {
    this.rules.watched?.addFile(resolve(this.rules.root, path));
    return this.confine(path, place);
  }

  /** Splits a glob into its folder and its pattern. An existing file is not a glob, even if its name holds `[` or `*`. */
  globOf(text: string, place: SourceLocation): Glob | undefined {
    if (!/[*?[{]/.test(text) || kindOfPath(resolve(this.rules.root, text)) === 'file') return undefined;
    const segments = text.split('/');
    const first = segments.findIndex(
      (segment, index) =>
        /[*?[{]/.test(segment) && !kindOfPath(resolve(this.rules.root, segments.slice(0, index + 1).join('/'))),
    );
    if (first < 0) return undefined;
    const pattern = segments.slice(first).join('/');
    if (segments.slice(first).includes('..'))
      fail('path-outside', 'a glob cannot hold .. after a wildcard', place, 'start it from the folder meant');
    const written = `${segments.slice(0, first).join('/')}${first > 0 ? '/' : '.'}`;
    // Round brackets are common in file names, and the matcher would take them for a group.
    return { base: this.confine(written, place), written, pattern: pattern.replace(/[()]/g, '\\$&') };
  }

  /** The paths of a glob's files, in order. They have yet to be confined. */
  async matches({ base, pattern }: Glob): Promise<string[]> {
    const { glob } = await import('tinyglobby');
    const search = async (): Promise<string[]> =>
      (await glob(pattern, { cwd: base, expandDirectories: false })).sort(compareText);
    const found = await search();
    this.rules.watched?.addGlob(search, found);
    return found.map((path) => join(base, path));
  }
}
