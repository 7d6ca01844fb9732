// A source's columns and rows. Each file is profiled and stored once, so a new file under a glob costs only itself.

import { type Diagnostic, fail, mapAll } from '../diagnostics/diagnostic.js';
import { quoted, suggest } from '../diagnostics/wording.js';
import type { Table } from '../executors/jobs.js';
import type { Finding, Profile } from '../formats/format.js';
import { decimalFor, WIDE_DECIMAL } from '../formats/kinds.js';
import { findingsByColumn, inferType, stillFits } from '../formats/merge.js';
import { digestOf } from '../plan/digest.js';
import { findNamed, foldName } from '../plan/names.js';
import type { Column, Source, SourceColumns, SourceDeclaration } from '../plan/plan.js';
import { RESERVED_PREFIX } from '../sql/quote.js';
import { checkDrift } from './drift.js';
import { type Input, ONE_ROW_GROUP } from './input.js';
import { allOf, once } from './promises.js';
import { type LocatedFile, locateFiles, type SourceFile, snapshotFiles } from './source-files.js';
import { ENGINE } from './version.js';
import type { Demand, Workspace } from './workspace.js';

const LARGE_FILE_BYTES = 8 * 1024 * 1024;

const demandOf = (file: SourceFile): Demand => ({ isLarge: file.bytes > LARGE_FILE_BYTES, reads: [file] });

function keyOf(
  job: string,
  { digest, format, gzip }: SourceFile,
  { options }: SourceDeclaration,
  detail: unknown,
): string {
  return digestOf({ engine: ENGINE, job, digest, format, gzip, options, detail });
}

/** A declared type takes spellings that the same type, inferred, does not. */
function rowsKeyOf(file: SourceFile, source: Source): string {
  return keyOf('rows', file, source, [source.columns, source.declared.map(({ name }) => name)]);
}

export class Sources {
  readonly #located = new Map<string, Promise<LocatedFile[]>>();
  readonly #files = new Map<string, Promise<SourceFile[]>>();

  constructor(private readonly workspace: Workspace) {}

  /** Finds the files of all, so that DuckDB can be given just those. Failures surface where a source is used. */
  async expect(sources: readonly SourceDeclaration[]): Promise<void> {
    for (const source of sources) {
      for (const { path } of await this.locate(source).catch(() => [])) this.workspace.readableFiles.add(path);
    }
  }

  locate(source: SourceDeclaration): Promise<LocatedFile[]> {
    const located = this.#located.get(source.name) ?? locateFiles(source, this.workspace.settings.paths);
    this.#located.set(source.name, located);
    return located;
  }

  files(source: SourceDeclaration): Promise<SourceFile[]> {
    const files =
      this.#files.get(source.name) ??
      this.locate(source).then((located) => snapshotFiles(located, source.path.place, this.workspace));
    this.#files.set(source.name, files);
    return files;
  }

  /** The columns that the data has now. Each keeps its `former` type while its values still fit that. */
  async columns(source: SourceDeclaration, former: readonly Column[] = []): Promise<SourceColumns> {
    const files = await this.files(source);
    const profiles = await allOf(files.map((file) => this.#profile(file, source, source.declared)));
    const found = findingsByColumn(profiles).map((findings) => ({ name: findings[0]?.name ?? '', findings }));
    const { place } = source.path;
    // A JSON file with no rows shows no columns.
    if (found.length === 0 && source.declared.length > 0) {
      return { columns: source.declared.map(({ name, type }) => ({ name, type })), sparse: [], pinned: false };
    }
    if (found.length === 0)
      fail('source-invalid', `${source.name} has no rows, and so no columns`, place, 'declare them under columns');
    const reserved = found.find(({ name }) => foldName(name).startsWith(RESERVED_PREFIX) || name.includes('\0'));
    if (reserved)
      fail('source-invalid', `${quoted(reserved.name)} cannot name a column`, place, 'rename it in the file');
    const declared = new Map(
      mapAll(source.declared, ({ name, type, place }) => {
        const help = (): string =>
          suggest(
            name,
            found.map((column) => column.name),
            'columns',
          );
        return [
          findNamed(found, name) ??
            fail('unknown-column', `${source.name} has no column ${quoted(name)}`, place, help()),
          type,
        ] as const;
      }),
    );
    const columns: Column[] = [];
    for (const column of found) {
      const kept = findNamed(former, column.name)?.type;
      const type =
        declared.get(column) ?? (kept && stillFits(column.findings, kept) ? kept : inferType(column.findings, place));
      columns.push({
        name: column.name,
        type: type === WIDE_DECIMAL ? await this.#decimalFor(column.findings, files, profiles, source) : type,
      });
    }
    const withColumns = profiles.filter(({ findings }) => findings.length > 0).length;
    return {
      columns,
      sparse: found.filter(({ findings }) => findings.length < withColumns).map(({ name }) => name),
      pinned: false,
    };
  }

  /** Fails where the files lack a pinned column, and warns of new ones. */
  async input(source: Source): Promise<Input & { readonly warnings: readonly Diagnostic[] }> {
    const files = await this.files(source);
    const profiles = await allOf(
      files.map((file) => this.#profile(file, source, source.pinned ? 'all' : source.declared)),
    );
    const warnings = source.pinned ? checkDrift(source, files, profiles) : [];
    const asWanted = digestOf(source.columns);
    const isDirect = (index: number): boolean =>
      files[index]?.format === 'parquet' &&
      digestOf(profiles[index]?.findings.map(({ name, type }) => ({ name, type }))) === asWanted;
    // Files are read in place only if all can be, as one scan needs one layout.
    const inPlace = files.every((_, index) => isDirect(index));
    const load = async (): Promise<Table> => {
      const parts = await allOf(
        files.map(async (file, index) => {
          const profile = profiles[index] as Profile;
          return inPlace ? { path: file.path, rows: profile.rows ?? 0 } : this.#store(file, profile, source);
        }),
      );
      const rows = parts.reduce((total, part) => total + part.rows, 0);
      return {
        columns: source.columns,
        rows,
        files: parts.map(({ path }) => path),
        even: inPlace || parts.every((part) => part.rows <= ONE_ROW_GROUP),
      };
    };
    const digest = digestOf(files.map((file) => rowsKeyOf(file, source)));
    return { digest, direct: inPlace ? files : [], load: once(load), warnings };
  }

  async #remember<T>(key: string, work: () => Promise<T>): Promise<T> {
    const known = this.workspace.sourceCache.get<T>(key);
    if (known) return known;
    const value = await work();
    this.workspace.sourceCache.put(key, value);
    return value;
  }

  #profile(file: SourceFile, source: SourceDeclaration, typed: readonly Column[] | 'all'): Promise<Profile> {
    const settled = typed === 'all' ? typed : typed.map(({ name }) => name);
    return this.#remember(keyOf('profile', file, source, settled), () =>
      this.workspace.execute('profile', { file, options: source.options, settled }, demandOf(file)),
    );
  }

  async #decimalFor(
    findings: readonly Finding[],
    files: readonly SourceFile[],
    profiles: readonly Profile[],
    source: SourceDeclaration,
  ): Promise<string> {
    const measures = files.flatMap((file, index) => {
      const profile = profiles[index] as Profile;
      const finding = profile.findings.findIndex((each) => findings.includes(each));
      if (finding < 0) return [];
      return this.#remember(keyOf('digits', file, source, finding), () =>
        this.workspace.execute('digits', { file, options: source.options, profile, finding }, demandOf(file)),
      );
    });
    return decimalFor(await allOf(measures));
  }

  async #store(file: SourceFile, profile: Profile, source: Source): Promise<{ path: string; rows: number }> {
    const { sourceCache: cache, settings } = this.workspace;
    const key = rowsKeyOf(file, source);
    let entry = cache.get<{ object: string; rows: number }>(key);
    if (!entry || !(await cache.isIntact(entry.object))) {
      const into = settings.state.temporaryPath();
      const columns = source.columns.map((column) => ({
        ...column,
        basis: findNamed(source.declared, column.name)
          ? ('declared' as const)
          : source.pinned
            ? ('pinned' as const)
            : ('inferred' as const),
      }));
      const { rows } = await this.workspace.execute(
        'ingest',
        { file, options: source.options, profile, columns, place: source.path.place, into },
        demandOf(file),
      );
      entry = { object: await cache.adopt(into), rows };
      cache.put(key, entry);
    }
    return { path: cache.pathOf(entry.object), rows: entry.rows };
  }
}
