// The conventions of folders that Spark, Hive and their kin write, on disk or in a bucket.

import { fail } from '../../diagnostics/diagnostic.js';
import { formatOf, type LocatedFile } from '../../formats/format.js';
import type { SourceDeclaration } from '../../plan/plan.js';
import { partitionsIn } from './partitions.js';

/** The files that a folder or a glob has found. Every path has forward slashes. */
export interface Listing {
  /** The source's path, as written. */
  readonly text: string;
  /** The part of a glob that starts at its first wildcard's folder. Absent for a folder. */
  readonly pattern?: string;
  /** The folder in which the search began, with a slash at its end. */
  readonly base: string;
  /** Relative to `base`, in order. */
  readonly names: readonly string[];
  /** The names in a folder, or none where it does not exist or may not be listed. */
  list(folder: string): Promise<readonly string[]>;
  shown(path: string): string;
}

export type Member = Pick<LocatedFile, 'format' | 'gzip' | 'partitions'> & { readonly name: string };

/** The formats whose log says which files are current: the log's folder, and a name that it must hold. */
const TABLE_FORMATS = [
  { name: 'a Delta Lake', folder: '_delta_log', entry: /^/ },
  { name: 'an Iceberg', folder: 'metadata', entry: /^v?\d.*\.metadata\.json(\.gz)?$/ },
  { name: 'a Hudi', folder: '.hoodie', entry: /^/ },
] as const;

/** Markers, unfinished writes, and the file that Excel keeps beside an open workbook. */
const NEVER_DATA =
  /^(_(temporary|SUCCESS|(common_|spark_)?metadata|delta_log|(committed|started)_.*)$|_tmp[._]|~\$)|(\._COPYING_|_\$folder\$)$/;

/** Spark writes JSON Lines under the extension `.json`. */
const SPARK_JSON = /(^|\/)part-\d{5}-[^/]*[0-9a-f]{12}[^/]*\.json(\.gz)?$/;

const isParquet = (name: string): boolean => /\.(parquet|pq)$/i.test(name);

function withoutIgnored({ names, pattern }: Listing): string[] {
  // Among plain files, a glob may well be meant to find one such as _extra.csv.
  const isLake = pattern === undefined || names.some((name) => isParquet(name) || /=.*\/|(^|\/)part-\d/.test(name));
  const spelt = (pattern ?? '').split(/[/{,]/).flatMap((part) => /^[_.~][^*?[}]*/.exec(part) ?? []);
  const isIgnored = (part: string): boolean =>
    (NEVER_DATA.test(part) || (isLake && /^(\.|_[^=]*$)/.test(part))) && !spelt.some((start) => part.startsWith(start));
  return names.filter((name) => !name.split('/').some(isIgnored));
}

/** A table's folder keeps the files that its log has replaced, so reading them all would count rows twice. */
async function refuseTables(listing: Listing, names: readonly string[], { place }: SourceDeclaration): Promise<void> {
  const seen = new Set<string>();
  for (const path of names.map((name) => listing.base + name)) {
    for (const { index } of path.matchAll(/(?<!\/)\/(?!\/)/g)) {
      const folder = path.slice(0, index + 1);
      if (seen.has(folder)) continue;
      seen.add(folder);
      for (const { name, folder: log, entry } of TABLE_FORMATS) {
        if (path.startsWith(`${folder}${log}/`) && listing.text.includes(log)) continue;
        if (!(await listing.list(`${folder}${log}/`)).some((each) => entry.test(each))) continue;
        fail(
          'source-invalid',
          `${listing.shown(folder)} is ${name} table, and only its log tells which of its files are current`,
          place,
          'export the table to plain Parquet files in another folder, and read those',
        );
      }
    }
  }
}

/** The files that hold the source's rows. */
export async function membersOf(listing: Listing, source: SourceDeclaration): Promise<Member[]> {
  const { text, pattern, base } = listing;
  const { place, options } = source;
  const names = withoutIgnored(listing);
  const mayBeTable = (name: string): boolean => options.format === 'parquet' || /\.(parquet|pq|orc|avro)$/i.test(name);
  await refuseTables(listing, names.filter(mayBeTable), source);
  const members = names.map((name): Member => {
    // Hive's files have no extension, but their folder may.
    const named = pattern === undefined && !/\.[^/]*$/.test(name) ? base.slice(0, -1) : base + name;
    const format = options.format ?? (SPARK_JSON.test(name) ? 'jsonl' : undefined);
    const partitions = options.partitions === false ? [] : partitionsIn(name);
    return { name, ...formatOf(listing.shown(named), format, place), partitions };
  });
  const [first] = members;
  const other = members.find(({ format }) => format !== first?.format);
  if (pattern === undefined && first && other)
    fail(
      'source-invalid',
      `the folder ${text} holds files of several formats, such as ${first.name} and ${other.name}`,
      place,
      `name its files with a glob, such as ${text.replace(/\/$/, '')}/**/*${/(\.\w+)?(\.gz)?$/.exec(first.name)?.[0]}`,
    );
  return members;
}
