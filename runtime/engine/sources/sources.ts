// A source's files and rows. Each file is stored once, with its values checked against their types.

import { type Diagnostic, Failure, hasErrors } from '../../diagnostics/diagnostic.js';
import type { FileRows, Table } from '../../executors/jobs.js';
import type { Finding, LocatedFile, Profile } from '../../formats/format.js';
import { findNamed } from '../../plan/names.js';
import type { Source, SourceColumns, SourceDeclaration } from '../../plan/plan.js';
import { isExact } from '../../sql/types.js';
import { storageProblems } from '../../sql/unstorable.js';
import { digestOf } from '../../util/digest.js';
import { getOrAdd } from '../../util/maps.js';
import { allOf, once } from '../../util/promises.js';
import type { Input } from '../input.js';
import type { Uses } from '../services.js';
import { type Batch, batchesOf, isVerified, jointRows, type SourceRows } from './batches.js';
import { databaseWarnings } from './database-warnings.js';
import { checkDrift, checkFields } from './drift.js';
import { fetchRows, labelOf, locateFiles, type SourceFile, stampFiles } from './files.js';
import { partitionValue } from './partitions.js';
import { requirementsOf, SourceProfiles } from './profiles.js';
import { knownForRun } from './reading-pins.js';

export interface SourceInput extends Input {
  readonly warnings: readonly Diagnostic[];
  /** What was decided about the files, if no run has said so yet. */
  newDecisions(): Diagnostic[];
}

/** What decides a file's rows, besides its bytes and the source's options and types. */
function readingOf({ profile: { findings, dialect, part, json }, columns }: FileRows): unknown {
  const spellings = findings.map(({ name, position, spelling, rewrite }) => [
    name,
    position,
    spelling,
    rewrite?.misfit,
  ]);
  return [dialect, part, json?.span, spellings, columns.map(({ constant }) => constant)];
}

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

  /** A pinned source, where each column that was empty takes the type of any values that it has now. */
  async filled(source: Source): Promise<SourceColumns> {
    return source.empty?.length ? (await this.#profiles(source)).filled(source) : source;
  }

  /** All that was decided about the files. */
  async explain(source: Source): Promise<string[]> {
    const known = await this.#profiles(source);
    return known.explain(await known.all(knownForRun(source)));
  }

  /** What a lock is about to pin, after which no run warns of it. */
  async decisionsToPin(source: Source, by: 'run' | 'lock'): Promise<Diagnostic[]> {
    const known = await this.#profiles(source);
    return known.newDecisions(await known.all(knownForRun(source)), by);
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
    const profiles = await known.all(knownForRun(source));
    const warnings = [
      ...(source.pinned ? checkDrift(source, files, profiles) : []),
      ...checkFields(source, profiles),
      ...databaseWarnings(source, files, profiles),
    ];
    const rows = files.map((file, index) => this.#rowsOf(file, profiles[index] as Profile, source));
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
    const keys = new Map(rows.map((each) => [each, known.keyOf('rows', each.file, [typing, readingOf(each)])]));
    const keyOf = (some: readonly SourceRows[]): string => digestOf(some.map((each) => keys.get(each)));
    const added = [...source.columns.keys()].slice(width);
    const load = async (some: readonly SourceRows[]): Promise<Table> => {
      const parts = inPlace
        ? some.map(({ file, profile }) => ({ path: file.path, rows: profile.rows ?? 0 }))
        : await allOf(batchesOf(some).map((batch) => this.#store(keyOf(batch), batch, source)));
      return {
        columns: source.columns,
        rows: parts.reduce((total, part) => total + part.rows, 0),
        files: parts.map(({ path }) => path),
        constants: inPlace
          ? Object.fromEntries(added.map((at) => [at, some.map(({ columns }) => columns[at]?.constant ?? null)]))
          : undefined,
      };
    };
    const stream: Input['stream'] = () => {
      const [only, another] = rows;
      if (!only || another || !isVerified(only) || !requirementsOf(only.file).isLarge) return undefined;
      if (this.services.sourceCache.get(keyOf([only]))) return undefined;
      return {
        file: only.file,
        table: { columns: source.columns, rows: only.profile.rows ?? 0, files: [], stream: only },
      };
    };
    return {
      digest: keyOf(rows),
      stream: readers === 'one' ? stream : undefined,
      direct: inPlace ? files : [],
      load: once(() => load(rows)),
      parts: () =>
        rows.map((each) => [
          this.#nameOf(each.file),
          { digest: keyOf([each]), direct: inPlace ? [each.file] : [], load: once(() => load([each])) },
        ]),
      warnings,
      newDecisions: () => known.newDecisions(profiles, 'run'),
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

  #rowsOf(file: SourceFile, profile: Profile, source: Source): SourceRows {
    const { columns, declared, pinned, options, filled = [] } = source;
    const constants = this.#constantsOf(file, profile, source);
    const typed = columns.map((column, index): FileRows['columns'][number] => ({
      ...column,
      basis: findNamed(declared, column.name)
        ? 'declared'
        : pinned && !filled.includes(column.name)
          ? 'pinned'
          : 'inferred',
      constant: constants[index],
    }));
    return { file, options, profile: { ...profile, findings: ownFindings(profile) }, columns: typed };
  }

  async #store(key: string, batch: Batch, source: Source): Promise<{ path: string; rows: number }> {
    const { sourceCache: cache, workDirectory } = this.services;
    let entry = cache.get<{ object: string; rows: number }>(key);
    if (!entry || !(await cache.isIntact(entry.object))) {
      const into = workDirectory.temporaryPath();
      const job = { ...jointRows(batch), place: source.place, into };
      const { rows } = await this.services.executors.execute(
        'ingest',
        job,
        requirementsOf(...batch.map(({ file }) => file)),
      );
      entry = { object: await cache.adopt(into), rows };
      cache.put(key, entry);
    }
    return { path: cache.pathOf(entry.object), rows: entry.rows };
  }
}
