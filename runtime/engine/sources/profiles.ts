// Profiles a source's files. Each profile is cached, so a new file under a glob costs only itself.

import { type Diagnostic, Failure, fail, hasErrors, mapAll, warning } from '../../diagnostics/diagnostic.js';
import { listed, quoted, suggest } from '../../diagnostics/wording.js';
import type { Finding, Profile } from '../../formats/format.js';
import { decideJsonColumns } from '../../formats/json/columns.js';
import { decimalFor, WIDE_DECIMAL } from '../../formats/kinds.js';
import { findingsByColumn, inferCollations, inferType, stillFits } from '../../formats/merge.js';
import { decideSpellings } from '../../formats/spelling/decide.js';
import { findNamed, foldName, sameName } from '../../plan/names.js';
import type { Column, Source, SourceColumns, SourceDeclaration, SourceLocation } from '../../plan/plan.js';
import { withCollations } from '../../sql/collations.js';
import { RESERVED_PREFIX } from '../../sql/quote.js';
import { storageProblems } from '../../sql/unstorable.js';
import { digestOf } from '../../util/digest.js';
import { allOf } from '../../util/promises.js';
import { ENGINE } from '../../util/version.js';
import type { JobRequirements } from '../executors.js';
import type { Uses } from '../services.js';
import { absentKeys, sparseOf } from './drift.js';
import type { SourceFile } from './files.js';
import { withPartitions } from './partitions.js';
import { type Known, knownForLock, knownForRun, pinsOf } from './reading-pins.js';

export const LARGE_FILE_BYTES = 8 * 1024 * 1024;

export const requirementsOf = (...files: readonly SourceFile[]): JobRequirements => ({
  isLarge: files.reduce((total, { bytes }) => total + bytes, 0) > LARGE_FILE_BYTES,
  reads: files,
});

const isEmpty = ({ kinds = 0, type, shape }: Finding): boolean => kinds === 0 && type === undefined && !shape;

function typeOf(findings: readonly Finding[], place: SourceLocation): string {
  const type = inferType(findings, place);
  return type === WIDE_DECIMAL ? decimalFor(findings.flatMap(({ digits }) => digits ?? [])) : type;
}

export class SourceProfiles {
  constructor(
    private readonly source: SourceDeclaration,
    readonly files: readonly SourceFile[],
    private readonly services: Uses<'executors' | 'sourceCache' | 'taskCache'>,
  ) {}

  keyOf(job: string, { digest, format, gzip }: SourceFile, detail: unknown): string {
    return digestOf({ engine: ENGINE, job, digest, format, gzip, options: this.source.options, detail });
  }

  /** One for each file, with its partitions, and with the name and the spelling of each column decided. */
  async all({ named, spellings, ...settled }: Known): Promise<Profile[]> {
    const { files, source, services } = this;
    const typed = settled.typed.map(({ name, type }) => ({ name, type }));
    const request = { ...settled, typed };
    const requestDigest = digestOf(request);
    const profiles = await allOf(
      files.map((file) =>
        this.#cached(this.keyOf('profile', file, requestDigest), () =>
          services.executors.execute(
            'profile',
            { file, options: source.options, settled: request },
            requirementsOf(file),
          ),
        ),
      ),
    );
    return decideSpellings(decideJsonColumns(profiles, { named, declared: source.declared }), {
      files,
      typed,
      pins: spellings,
      place: source.place,
    }).map((profile, index) => withPartitions(profile, files[index] as SourceFile));
  }

  /** The columns that the data has now. Each keeps its `former` type while its values still fit that. */
  async columns(former?: SourceColumns): Promise<SourceColumns> {
    const { source } = this;
    const profiles = await this.all(knownForLock(source.declared, former));
    const found = findingsByColumn(profiles).map((findings) => ({ name: findings[0]?.name ?? '', findings }));
    const {
      place,
      options: { filename },
    } = source;
    if (filename !== undefined && findNamed(found, filename))
      fail(
        'duplicate-column',
        `${source.name} has a column ${quoted(filename)} already`,
        place,
        'give filename another name',
      );
    const added = filename === undefined ? [] : [{ name: filename, type: 'VARCHAR' }];
    // A JSON file with no rows shows no columns.
    if (found.length === 0 && source.declared.length > 0)
      return {
        columns: [...source.declared.map(({ name, type }) => ({ name, type })), ...added],
        sparse: [],
        pinned: false,
      };
    if (found.length === 0)
      fail('source-invalid', `${source.name} has no rows, and so no columns`, place, 'declare them under columns');
    const reserved = [...found, ...added].find(
      ({ name }) => foldName(name).startsWith(RESERVED_PREFIX) || name.includes('\0'),
    );
    if (reserved)
      fail('source-invalid', `${quoted(reserved.name)} cannot name a column`, place, 'rename it in the file');
    const declared = new Map(
      mapAll(source.declared, ({ name, type, place }) => {
        const help = (): string => suggest(name, found, 'columns');
        return [
          findNamed(found, name) ??
            fail('unknown-column', `${source.name} has no column ${quoted(name)}`, place, help()),
          type,
        ] as const;
      }),
    );
    const empty: string[] = [];
    const columns = found.map((column): Column => {
      const { name, findings } = column;
      const kept = former?.empty?.includes(name) ? undefined : findNamed(former?.columns ?? [], name)?.type;
      const given = declared.get(column) ?? (kept && stillFits(findings, kept) ? kept : undefined);
      if (given === undefined && findings.every(isEmpty)) empty.push(name);
      const type = given ?? typeOf(findings, place);
      return withCollations({ name, type }, inferCollations(findings, type, place));
    });
    // Unlike a Parquet file, a DuckDB table is always stored before a query reads it.
    const unstorable = this.files[0]?.format === 'duckdb' ? storageProblems(source.name, columns, place) : [];
    if (hasErrors(unstorable)) throw new Failure(unstorable);
    for (const [index, column] of absentKeys(former, columns, profiles)) columns.splice(index, 0, column);
    return {
      columns: [...columns, ...added],
      sparse: sparseOf(columns, profiles, former),
      ...pinsOf(profiles, columns, former),
      empty: [...empty, ...(former?.empty ?? []).filter((name) => !findNamed(found, name) && findNamed(columns, name))],
      former,
      pinned: false,
    };
  }

  /** The pinned columns, where those that were empty take the type of any values that they have now. */
  async filled(source: Source): Promise<SourceColumns> {
    const found = findingsByColumn(await this.all(knownForRun(source)));
    const types = new Map<string, string>();
    for (const name of source.empty ?? []) {
      const findings = found.find(([first]) => sameName(first?.name ?? '', name)) ?? [];
      if (!findings.every(isEmpty)) types.set(name, typeOf(findings, source.place));
    }
    return {
      ...source,
      columns: source.columns.map((column) => ({ ...column, type: types.get(column.name) ?? column.type })),
      empty: source.empty?.filter((name) => !types.has(name)),
      filled: [...types.keys()],
    };
  }

  /** Every decision, once, with the files that it is true of. */
  explain(profiles: readonly Profile[], onlyDoubtful = false): string[] {
    const files = new Map<string, string[]>();
    for (const [index, { notes = [] }] of profiles.entries()) {
      for (const { text } of notes.filter(({ option }) => option || !onlyDoubtful))
        files.set(text, [...(files.get(text) ?? []), this.files[index]?.shown ?? '']);
    }
    return [...files].map(([text, names]) =>
      names.length === profiles.length ? text : `${text} (${listed(names, 2)})`,
    );
  }

  /** One warning, for the decisions that could be wrong and that no run has told of. Only a run remembers that it has. */
  newDecisions(profiles: readonly Profile[], by: 'run' | 'lock'): Diagnostic[] {
    const {
      source: { name, place },
      services: { taskCache },
    } = this;
    const keyOf = (decision: string): string => digestOf(['said', name, decision]);
    const decisions = this.explain(profiles, true).filter((decision) => !taskCache.get(keyOf(decision)));
    if (decisions.length === 0) return [];
    if (by === 'run') for (const decision of decisions) taskCache.put(keyOf(decision), true);
    const notes = profiles
      .flatMap(({ notes = [] }) => notes)
      .filter(({ text }) => decisions.some((each) => each.startsWith(text)));
    const options = [...new Set(notes.flatMap(({ option }) => (option && !option.includes(' ') ? option : [])))];
    const example = notes.find((note) => note.fix)?.fix;
    const shown = decisions.length > 6 ? [...decisions.slice(0, 5), `and ${decisions.length - 5} more`] : decisions;
    const fix =
      options.length > 0
        ? `; where that is wrong, set the source's ${listed(options)}${example ? `, as in ${example}` : ''}`
        : '';
    return [
      warning(
        'source-decided',
        `${name}: ${shown.join('; ')}`,
        place,
        `\`forge show ${name}\` explains how it is read${fix}`,
      ),
    ];
  }

  async #cached<T>(key: string, work: () => Promise<T>): Promise<T> {
    const known = this.services.sourceCache.get<T>(key);
    if (known) return known;
    const value = await work();
    this.services.sourceCache.put(key, value);
    return value;
  }
}
