// A source's files and rows. Each file is stored once, with its values checked against their types.

import { type Diagnostic, diagnosticsOf, Failure, hasErrors } from '../../diagnostics/diagnostic.js';
import type { FileRows, Table } from '../../executors/jobs.js';
import type { Finding, KnownColumns, LocatedFile, Profile } from '../../formats/format.js';
import { findNamed } from '../../plan/names.js';
import type { Source, SourceColumns, SourceDeclaration } from '../../plan/plan.js';
import { isExact } from '../../sql/types.js';
import { storageProblems } from '../../sql/unstorable.js';
import { digestOf } from '../../util/digest.js';
import { getOrAdd } from '../../util/maps.js';
import { allOf, once } from '../../util/promises.js';
import type { Input } from '../input.js';
import type { Uses } from '../services.js';
import { databaseWarnings } from './database-warnings.js';
import { checkDrift, checkFields } from './drift.js';
import { fetchRows, labelOf, locateFiles, type SourceFile, stampFiles } from './files.js';
import { partitionValue } from './partitions.js';
import { requirementsOf, SourceProfiles } from './profiles.js';

export interface SourceInput extends Input {
  readonly warnings: readonly Diagnostic[];
  /** What was decided about the files, if no run has said so yet. */
  newDecisions(): Diagnostic[];
}

const knownColumnsOf = ({ pinned, columns, declared }: Source): KnownColumns =>
  pinned ? { typed: columns, only: true } : { typed: declared };
const spellingsIn = ({ findings }: Profile): unknown => findings.map(({ name, spelling }) => [name, spelling ?? null]);
const ownFindings = ({ findings }: Profile): Finding[] => findings.filter(({ partition }) => partition === undefined);

type SourceServices = Uses<
  'paths' | 'signal' | 'workDirectory' | 'digests' | 'databases' | 'executors' | 'sourceCache' | 'taskCache'
>;

export class Sources {
  readonly #located = new Map<string, Promise<LocatedFile[]>>();
  readonly #files = new Map<string, Promise<SourceFile[]>>();

  constructor(private readonly services: SourceServices) {}

  /** Locates every source's files, so that DuckDB can be given just those. Failures surface where a source is used. */
  async expect(sources: readonly SourceDeclaration[]): Promise<void> {
    for (const source of sources) {
      for (const { path, format, etag } of await this.locate(source).catch(() => [])) {
        if (etag !== undefined) continue;
        this.services.executors.readableFiles.add(path);
        if (format === 'duckdb')
          for (const log of ['wal', 'wal.checkpoint', 'wal.recovery'])
            this.services.executors.readableFiles.add(`${path}.${log}`);
      }
    }
  }

  locate(source: SourceDeclaration): Promise<LocatedFile[]> {
    return getOrAdd(this.#located, source.name, () => locateFiles(source, this.services));
  }

  files(source: SourceDeclaration): Promise<SourceFile[]> {
    const files =
      this.#files.get(source.name) ??
      this.locate(source).then(async (located) => {
        const { services } = this;
        if (source.kind === 'postgres') return fetchRows(source, services);
        const local =
          located[0]?.etag === undefined
            ? located
            : await (await import('./bucket-files.js')).downloadObjects(located, source, services);
        return stampFiles(local, source, services);
      });
    this.#files.set(source.name, files);
    return files;
  }

  /** The columns that the data has now. Each keeps its `former` type while its values still fit that. */
  async columns(source: SourceDeclaration, former?: SourceColumns): Promise<SourceColumns> {
    return (await this.#profiles(source)).columns(former);
  }

  /** All that was decided about the files, from a look at every row. */
  async explain(source: Source): Promise<string[]> {
    const known = await this.#profiles(source);
    return known.explain(await known.all({ ...knownColumnsOf(source), wary: true }, source.columns));
  }

  async inputs(sources: readonly Source[]): Promise<Map<string, Input>> {
    const inputs = new Map<string, Input>();
    for (const source of sources) inputs.set(source.name, await this.input(source));
    return inputs;
  }

  /** Fails where the files lack a pinned column, and warns of new ones. */
  async input(source: Source, readers: 'one' | 'many' = 'many'): Promise<SourceInput> {
    const known = await this.#profiles(source);
    const { files } = known;
    const profiles = await known.all(knownColumnsOf(source), source.columns);
    const warnings = [
      ...(source.pinned ? checkDrift(source, files, profiles) : []),
      ...checkFields(source, profiles),
      ...databaseWarnings(source, files, profiles),
    ];
    const constants = files.map((file, index) => this.#constantsOf(file, profiles[index] as Profile, source));
    const width = ownFindings(profiles[0] as Profile).length;
    const asWanted = digestOf(source.columns.slice(0, width));
    const isDirect = (profile: Profile, index: number): boolean =>
      files[index]?.format === 'parquet' &&
      digestOf(ownFindings(profile).map(({ name, type }) => ({ name, type }))) === asWanted &&
      source.columns.slice(width).every(({ type }) => isExact(type) || type === 'DOUBLE');
    // Files are read in place only if all can be, as one scan needs one layout.
    const inPlace = profiles.every(isDirect);
    const unstorable = inPlace ? [] : storageProblems(source.name, source.columns, source.place);
    if (hasErrors(unstorable)) throw new Failure(unstorable);
    warnings.push(...unstorable);
    // A declared type takes spellings that the same type, inferred, does not.
    const typing = digestOf([source.columns, source.declared.map(({ name }) => name)]);
    const keyOf = (file: SourceFile, profile: Profile): string =>
      known.keyOf('rows', file, [typing, spellingsIn(profile), this.#constantsOf(file, profile, source)]);
    const storeAll = (some: readonly number[], all: readonly Profile[]): Promise<{ path: string; rows: number }[]> =>
      allOf(
        some.map(async (index) => {
          const [file, profile] = [files[index] as SourceFile, all[index] as Profile];
          return inPlace
            ? { path: file.path, rows: profile.rows ?? 0 }
            : this.#store(keyOf(file, profile), file, profile, source);
        }),
      );
    const added = [...source.columns.keys()].slice(width);
    const load = async (some: readonly number[]): Promise<Table> => {
      const parts = await storeAll(some, profiles).catch(async (thrown: unknown) => {
        // A column that starts plainly may go on in another spelling, as 999 does with 1,000.
        if (diagnosticsOf(thrown)[0]?.code !== 'value-unfit') throw thrown;
        const fuller = await known.all({ ...knownColumnsOf(source), wary: true }, source.columns);
        if (digestOf(fuller.map(spellingsIn)) === digestOf(profiles.map(spellingsIn))) throw thrown;
        return storeAll(some, fuller);
      });
      return {
        columns: source.columns,
        rows: parts.reduce((total, part) => total + part.rows, 0),
        files: parts.map(({ path }) => path),
        constants: inPlace
          ? Object.fromEntries(added.map((at) => [at, some.map((index) => constants[index]?.[at] ?? null)]))
          : undefined,
      };
    };
    const digest = digestOf(files.map((file, index) => keyOf(file, profiles[index] as Profile)));
    const stream: Input['stream'] = () => {
      const [[file, another], [profile]] = [files, profiles];
      if (
        !file ||
        another ||
        !profile ||
        !(profile.json || profile.dialect?.untidy === false) ||
        !requirementsOf(file).isLarge ||
        this.services.sourceCache.get(keyOf(file, profile))
      )
        return undefined;
      return {
        file,
        table: {
          columns: source.columns,
          rows: 0,
          files: [],
          stream: this.#rowsOf(file, profile, source),
        },
      };
    };
    return {
      digest,
      stream: readers === 'one' ? stream : undefined,
      direct: inPlace ? files : [],
      load: once(() => load([...files.keys()])),
      parts: () =>
        files.map((file, index) => [
          this.#nameOf(file),
          {
            digest: digestOf([keyOf(file, profiles[index] as Profile)]),
            direct: inPlace ? [file] : [],
            load: once(() => load([index])),
          },
        ]),
      warnings,
      newDecisions: () => known.newDecisions(profiles),
    };
  }

  async #profiles(source: SourceDeclaration): Promise<SourceProfiles> {
    return new SourceProfiles(source, await this.files(source), this.services);
  }

  #nameOf(file: SourceFile): string {
    return labelOf(file, this.services.paths);
  }

  /** By position, the values of the columns that come from the file's path. */
  #constantsOf(file: SourceFile, { findings }: Profile, source: Source): Record<number, string | null> {
    const partitions = findings.filter(({ partition }) => partition !== undefined);
    const constants: Record<number, string | null> = {};
    for (const [index, column] of source.columns.entries()) {
      const finding = partitions.length > 0 && findNamed(partitions, column.name);
      if (column.name === source.options.filename) constants[index] = this.#nameOf(file);
      else if (finding) constants[index] = partitionValue(finding, column, file, source);
    }
    return constants;
  }

  #rowsOf(file: SourceFile, profile: Profile, source: Source): FileRows {
    const { columns, declared, pinned, options } = source;
    const constants = this.#constantsOf(file, profile, source);
    const typed = columns.map((column, index): FileRows['columns'][number] => ({
      ...column,
      basis: findNamed(declared, column.name) ? 'declared' : pinned ? 'pinned' : 'inferred',
      constant: constants[index],
    }));
    return { file, options, profile: { ...profile, findings: ownFindings(profile) }, columns: typed };
  }

  async #store(
    key: string,
    file: SourceFile,
    profile: Profile,
    source: Source,
  ): Promise<{ path: string; rows: number }> {
    const { sourceCache: cache, workDirectory } = this.services;
    let entry = cache.get<{ object: string; rows: number }>(key);
    if (!entry || !(await cache.isIntact(entry.object))) {
      const into = workDirectory.temporaryPath();
      const job = { ...this.#rowsOf(file, profile, source), place: source.place, into };
      const { rows } = await this.services.executors.execute('ingest', job, requirementsOf(file));
      entry = { object: await cache.adopt(into), rows };
      cache.put(key, entry);
    }
    return { path: cache.pathOf(entry.object), rows: entry.rows };
  }
}
