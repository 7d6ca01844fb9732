// Finds and hashes the `files` of commands, once for each run.

import { lstatSync, readdirSync, readlinkSync, statSync } from 'node:fs';
import { basename, isAbsolute, join } from 'node:path';
import type { FileDigests, FileStamp } from '../../cache/file-digests.js';
import { collect, fail, systemReason } from '../../diagnostics/diagnostic.js';
import type { FileOutput, Output, PathTemplate, SourceLocation } from '../../plan/plan.js';
import { isInside, kindOfPath, type Paths } from '../../project/paths.js';
import { compareText, digestOf } from '../../util/digest.js';
import { getOrAdd } from '../../util/maps.js';
import { once } from '../../util/promises.js';

export interface DeclaredFile {
  /** With links resolved. */
  readonly path: string;
  /** As the command finds it: relative to the pipeline, or absolute where it was written so. */
  readonly at: string;
  readonly isFolder: boolean;
  /** The file itself, or each file and link in the folder, relative to `path`. */
  readonly members: readonly string[];
}

export interface HashedFile extends DeclaredFile {
  readonly digest: string;
  readonly stamps: readonly FileStamp[];
}

function membersOf(folder: string, prefix = ''): string[] {
  return readdirSync(join(folder, prefix), { withFileTypes: true })
    .sort((a, b) => compareText(a.name, b.name))
    .flatMap((entry) =>
      entry.isDirectory()
        ? membersOf(folder, join(prefix, entry.name))
        : entry.isFile() || entry.isSymbolicLink()
          ? join(prefix, entry.name)
          : [],
    );
}

export class DeclaredFiles {
  readonly #found = new Map<string, Promise<DeclaredFile[]>>();
  readonly #identified = new Map<DeclaredFile, Promise<HashedFile>>();
  /** The real paths of the pipeline's output files. */
  outputPaths: () => Promise<string[]> = async () => [];

  constructor(
    private readonly paths: Paths,
    private readonly stateRoot: string,
    private readonly digests: FileDigests,
  ) {}

  /** Keeps the pipeline's outputs out of commands' files, or a result would depend on the run before. */
  exclude(outputs: readonly Output[]): void {
    this.outputPaths = once(async () => {
      const found = await Promise.all(
        outputs
          .filter((output) => output.kind === 'file')
          .map(({ path }) => collect([], async () => this.paths.confine(await this.paths.render(path), path.place))),
      );
      return found.flatMap((path) => path ?? []);
    });
  }

  /** `provided` are the outputs that the task gets from this run. */
  async find(template: PathTemplate, provided: readonly FileOutput[] | 'any'): Promise<DeclaredFile[]> {
    const text = await this.paths.render(template);
    const { place } = template;
    const plain = text.replace(/\/\*\*(\/\*)?$/, '');
    if (!this.paths.globOf(plain, place) && (await this.outputPaths()).includes(this.paths.confine(plain, place))) {
      if (provided === 'any') return [];
      for (const { path } of provided)
        if (this.paths.inSandbox(await this.paths.render(path)) === this.paths.inSandbox(plain)) return [];
      fail(
        'output-conflict',
        `${text} is an output of this pipeline`,
        place,
        'list the task that makes it under needs, and remove it here',
      );
    }
    return getOrAdd(this.#found, text, () => this.#search(text, plain, place));
  }

  identify(declared: DeclaredFile): Promise<HashedFile> {
    return getOrAdd(this.#identified, declared, () => this.#identify(declared));
  }

  async #search(text: string, plain: string, place: SourceLocation): Promise<DeclaredFile[]> {
    const glob = this.paths.globOf(plain, place) && this.paths.globOf(text, place);
    const names = glob
      ? (await this.paths.matches(glob)).map((path) => glob.written + path.slice(glob.base.length))
      : [plain];
    const outputs = await this.outputPaths();
    const found = names.flatMap((name) => this.#expand(name, place, outputs));
    if (found.length === 0)
      fail(
        'source-missing',
        glob ? `no file matches ${text}` : `there is no file ${text}`,
        place,
        "paths are relative to the pipeline's folder",
      );
    return found;
  }

  #expand(name: string, place: SourceLocation, outputs: readonly string[]): DeclaredFile[] {
    const path = this.paths.input(name, place);
    const kind = kindOfPath(path);
    if (outputs.includes(path) || isInside(this.stateRoot, path) || basename(path) === '.git') return [];
    const at = isAbsolute(name) ? name : this.paths.inSandbox(name);
    if (kind !== 'folder') return kind === 'file' ? [{ path, at, isFolder: false, members: [''] }] : [];
    const mustOpen = /^$|(^|\/)\.\.$/.test(at) || [this.stateRoot, ...outputs].some((each) => isInside(path, each));
    if (mustOpen)
      return readdirSync(path)
        .sort(compareText)
        .flatMap((child) => this.#expand(join(name, child), place, outputs));
    const members = membersOf(path);
    this.paths.watchFolder(path, members);
    return [{ path, at, isFolder: true, members }];
  }

  async #identify(declared: DeclaredFile): Promise<HashedFile> {
    const snapshots: FileStamp[] = [];
    const contents: unknown[] = [];
    for (const member of declared.members) {
      const path = join(declared.path, member);
      try {
        // A link in a folder is shown as a link, and leads only to what else is declared.
        if (lstatSync(path).isSymbolicLink()) contents.push([member, 'link', readlinkSync(path)]);
        else {
          const stamp = await this.digests.stamp(path);
          snapshots.push(stamp);
          contents.push([member, stamp.digest, statSync(path).mode & 0o100]);
        }
      } catch (thrown) {
        if (!(thrown instanceof Error && 'syscall' in thrown)) throw thrown;
        fail(
          'source-invalid',
          `cannot read ${this.paths.shown(path)}: ${systemReason(thrown)}`,
          'check its permissions',
        );
      }
    }
    return { ...declared, digest: digestOf(contents), stamps: snapshots };
  }
}
