// Keeps a file that a flag names, such as a report, from overwriting a file of a pipeline or joining its sources.

import { type BigIntStats, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, parse, resolve } from 'node:path';
import { collect, fail } from '../diagnostics/diagnostic.js';
import type { PathTemplate, SourceLocation, Variable } from '../plan/plan.js';
import { locateProject, type PipelineOptions, type Project, type UserFile, userFile } from '../project/options.js';
import { foldPath, isBucketPath, isInside, kindOfPath, matcherOf, Paths, realPath } from '../project/paths.js';
import { isLock, lockBeside } from '../project/pipeline-files.js';
import { publishedBy } from '../project/published-outputs.js';
import { projectFiles } from '../project/settings.js';
import { decodeSourceText, readSourceBytes, SourceText } from '../spec/source-text.js';
import { wildcardOf } from '../templates/placeholders.js';
import { configured } from '../util/environment.js';
import { readHead } from '../util/file-head.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { type NamedPaths, readNamedPaths } from './named-paths.js';

/** How each report and audit bundle starts. An empty file has nothing to lose either. */
const REPORT =
  /^(\{\s*"(run_id|forge_bundle)"|## . forge: |<\?xml.*\n<testsuites |<!doctype html>.*<title>forge run |$)/s;
const JSON_SPEC = /^\W*\{.*"(tasks|sources|params|policy)"\s*:\s*\{/s;
const HEAD_BYTES = 4096;

/** Why a file may not be written. */
interface Conflict {
  readonly role: string;
  readonly place?: SourceLocation;
}

const statsOf = (path: string): BigIntStats | undefined => ignoreErrors(() => statSync(path, { bigint: true }));

function headOf(path: string): string | undefined {
  return kindOfPath(path) === 'file' ? ignoreErrors(() => readHead(path, HEAD_BYTES)) : undefined;
}

/** The file about to be written, under every name that it has. */
class Destination {
  /** The name in its real folder, and where that leads if it is a link. */
  readonly names: readonly [entry: string, real: string];
  readonly head: string | undefined;
  /** It exists, and is not an earlier report. */
  readonly holdsData: boolean;
  readonly #stats: BigIntStats | undefined;

  constructor(path: string) {
    this.names = [join(realPath(dirname(path)), basename(path)), realPath(path)];
    this.#stats = statsOf(path);
    this.head = headOf(path);
    this.holdsData = this.head !== undefined && !REPORT.test(this.head);
  }

  is(path: string): boolean {
    if (foldPath(realPath(path)) === foldPath(this.names[1])) return true;
    const other = this.#stats?.ino ? statsOf(path) : undefined;
    return other !== undefined && other.ino === this.#stats?.ino && other.dev === this.#stats.dev;
  }

  isIn(folder: string): boolean {
    return this.names.some((name) => isInside(foldPath(folder), foldPath(name)));
  }
}

/** A spec's paths, filled in and compared with the destination. No policy applies, as nothing is opened. */
class SpecPaths {
  readonly #paths: Paths;

  constructor(
    private readonly root: string,
    private readonly destination: Destination,
  ) {
    const anywhere = [parse(root).root];
    this.#paths = new Paths({ root, shownRoot: root, extra: anywhere, variables: [], unset: [] });
  }

  /** Whether the path, with these values, is the destination, a glob that matches it, or a source's folder around it. */
  async names(template: PathTemplate, variables: readonly Variable[], isSource = false): Promise<boolean> {
    const { destination } = this;
    const found = await collect([], async () => {
      const text = await this.#paths.withValues(variables).render(template);
      if (isBucketPath(text)) return false;
      if (destination.is(resolve(this.root, text))) return true;
      // The source's other keys are here too, and `rows: .` names no folder.
      if (isSource && /[^./]/.test(text) && destination.isIn(realPath(resolve(this.root, text)))) return true;
      const glob = this.#paths.globOf(text, template.place);
      if (!glob) return false;
      if (destination.names.some(await matcherOf(glob))) return true;
      // One of the glob's files may be a link to it.
      return destination.head !== undefined && (await this.#paths.matches(glob)).some((path) => destination.is(path));
    });
    return found ?? false;
  }

  /** Whether it would for some values of its parameters, or as a folder. */
  async mayName({ text, place }: PathTemplate): Promise<boolean> {
    const pattern = text.replace(/^\{\{[^}]*\}\}(?=\/)/, '**').replace(/(\{\{.*?\}\})+/g, '*');
    const isFolder = kindOfPath(resolve(this.root, text)) === 'folder';
    return this.names({ text: isFolder ? `${text.replace(/\/$/, '')}/**` : pattern, place }, []);
  }
}

async function conflictWithPaths(
  named: NamedPaths,
  root: string,
  destination: Destination,
): Promise<Conflict | undefined> {
  const paths = new SpecPaths(root, destination);
  for (const { template, role, isSource } of named.paths) {
    for (const variables of wildcardOf(template.text) === undefined ? [[]] : named.valueSets)
      if (await paths.names(template, variables, isSource)) return { role, place: template.place };
  }
  // What follows is a guess, so it protects only what would be lost.
  if (!destination.holdsData) return undefined;
  for (const { template, role } of named.paths)
    if (await paths.mayName(template)) return { role: `what may be ${role}`, place: template.place };
  for (const template of named.mentions)
    if (await paths.names(template, named.valueSets[0] ?? []))
      return { role: 'a file that the pipeline names', place: template.place };
  return undefined;
}

/** A spec that is missing or too large reads as empty, and one in an unknown encoding as far as it can. */
function textOf({ path, shown }: UserFile): SourceText {
  const bytes = ignoreErrors(() => readSourceBytes(path, shown)) ?? Buffer.alloc(0);
  return ignoreErrors(() => decodeSourceText(bytes, shown)) ?? new SourceText(shown, bytes.toString());
}

async function conflictWithPipeline(
  project: Project,
  named: NamedPaths,
  destination: Destination,
): Promise<Conflict | undefined> {
  const { spec, root } = project;
  const files = [
    { path: spec.path, role: `the pipeline ${spec.shown}` },
    { path: lockBeside(spec).path, role: `the lock of ${spec.shown}` },
    ...projectFiles(project).map(({ path, shown }) => ({ path, role: `the project's ${basename(shown)}` })),
  ];
  const conflict =
    files.find(({ path }) => destination.is(path)) ?? (await conflictWithPaths(named, root, destination));
  if (conflict || !destination.holdsData) return conflict;
  const output = publishedBy(project).find(
    ({ kind, path }) => kind !== 'postgres' && destination.is(resolve(root, path)),
  );
  return output && { role: `an output that the task ${output.task} of ${spec.shown} published` };
}

/** The files that may be pipelines: beside this one, and from the destination up to a folder that holds both. */
function candidateSpecs({ root, spec }: Project, destination: Destination): string[] {
  const folders = new Set([root]);
  for (const name of destination.names) {
    let folder = name;
    do {
      folder = dirname(folder);
      folders.add(folder);
    } while (!isInside(folder, root) && folder !== dirname(folder));
  }
  const mayBeSpec = (path: string): boolean =>
    /\.ya?ml$/i.test(path) || (/\.json$/i.test(path) && JSON_SPEC.test(headOf(path) ?? ''));
  return [...folders]
    .flatMap((folder) => (ignoreErrors(() => readdirSync(folder)) ?? []).map((name) => join(folder, name)))
    .filter((path) => path !== spec.path && mayBeSpec(path));
}

async function conflictWithNeighbours(
  project: Project,
  destination: Destination,
  { cwd, stateDir }: PipelineOptions,
): Promise<Conflict | undefined> {
  for (const spec of candidateSpecs(project, destination)) {
    const text = textOf(userFile(spec, cwd));
    const named = /\btasks["']?\s*:/.test(text.content) ? await readNamedPaths(text, {}) : undefined;
    if (!named || named.kind === 'other') continue;
    const conflict = await conflictWithPipeline(locateProject({ spec, cwd, stateDir }), named, destination);
    if (conflict) return conflict;
  }
  return undefined;
}

async function conflictOf(destination: Destination, options: PipelineOptions): Promise<Conflict | undefined> {
  const project = locateProject(options);
  const { policy = configured('policy'), cwd } = options;
  if (destination.isIn(project.stateDir) || destination.names.some((name) => isInReservedFolder(name, project.root)))
    return { role: "a file in forge's or git's own folder" };
  if (policy && destination.is(userFile(policy, cwd).path)) return { role: "the organisation's policy" };
  const own = await readNamedPaths(textOf(project.spec), options.params ?? {});
  const conflict =
    (await conflictWithPipeline(project, own, destination)) ??
    (await conflictWithNeighbours(project, destination, options));
  if (conflict || !destination.holdsData) return conflict;
  if (isLock(destination.head ?? '')) return { role: "a pipeline's lock" };
  if (own.kind !== 'unreadable' || !destination.isIn(project.root)) return undefined;
  return { role: `what may be a file of ${project.spec.shown}, which is not valid YAML` };
}

/** Only folders below the one that it shares with the pipeline count, as a project may itself lie in such a folder. */
function isInReservedFolder(path: string, root: string): boolean {
  for (let folder = dirname(path); !isInside(folder, root) && folder !== dirname(folder); folder = dirname(folder))
    if (/^\.(forge|git)$/i.test(basename(folder))) return true;
  return false;
}

/** The file that `flag` names, unless writing it would harm this pipeline or one near it. The spec need not compile. */
export async function unprotectedFile(flag: string, name: string, options: PipelineOptions): Promise<UserFile> {
  const file = userFile(name, options.cwd);
  const conflict = await conflictOf(new Destination(file.path), options);
  if (conflict)
    fail(
      'output-conflict',
      `${flag} ${name} would write ${conflict.role}`,
      conflict.place,
      `give ${flag} another path`,
    );
  return file;
}
