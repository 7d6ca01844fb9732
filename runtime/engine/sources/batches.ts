// Groups a source's files into batches, each of which DuckDB reads in one scan. A job for each of many small files would
// cost far more than reading them.

import type { FileRows } from '../../executors/jobs.js';
import type { Finding, Profile } from '../../formats/format.js';
import { jointJsonProfile, jsonScanOf } from '../../formats/json/joint.js';
import { isVerifiedAs } from '../../formats/verified.js';
import { findNamed } from '../../plan/names.js';
import { digestOf } from '../../util/digest.js';
import type { SourceFile } from './files.js';

/** A batch ends after about one file in this many, chosen by content, so that a new file changes only its own batch. */
const FILES_A_BATCH = 32;
const BYTES_A_BATCH = 32 * 1024 * 1024;

export type SourceRows = FileRows & { readonly file: SourceFile };

export type Batch = [SourceRows, ...SourceRows[]];

export function isVerified({ columns, profile }: FileRows): boolean {
  return columns.every(({ name, type }) => {
    const finding = findNamed(profile.findings, name);
    return !finding || isVerifiedAs(profile, finding, type);
  });
}

/** Equal for the files that one scan can read. Absent where a value must still be checked, and so located. */
function scanOf(rows: SourceRows): string | undefined {
  const { dialect, findings, sheet } = rows.profile;
  const json = jsonScanOf(rows.profile, rows.columns);
  if (json && isVerified(rows)) return digestOf(json);
  if (!dialect || sheet || !isVerified(rows)) return undefined;
  const { delimiter, quote, nulls, quotesAll, width, source } = dialect;
  const columns = findings.map(({ name, position, spelling, rewrite }) => [name, position, rewrite && spelling]);
  return digestOf([delimiter, quote, nulls, quotesAll, width, source === 'file', columns]);
}

/** Each column is rewritten in a way that serves all the files. */
function jointProfile([first, ...others]: readonly [Profile, ...Profile[]]): Profile {
  const findings = first.findings.map((finding, index): Finding => {
    const rewrites = [first, ...others].flatMap((profile) => profile.findings[index]?.rewrite ?? []);
    if (rewrites.length === 0) return finding;
    const all = (part: 'marks' | 'formats'): string[] => [...new Set(rewrites.flatMap((rewrite) => rewrite[part]))];
    return {
      ...finding,
      rewrite: { marks: all('marks'), formats: all('formats'), isPadded: rewrites.some(({ isPadded }) => isPadded) },
    };
  });
  return { ...first, findings };
}

export function jointRows([first, ...others]: Batch): FileRows {
  if (others.length === 0) return first;
  const profiles = [first.profile, ...others.map(({ profile }) => profile)] as const;
  const profile = first.profile.json ? jointJsonProfile(profiles, first.columns) : jointProfile(profiles);
  return { ...first, profile, others };
}

export function batchesOf(files: readonly SourceRows[]): Batch[] {
  const batches: Batch[] = [];
  let openScan: string | undefined;
  let bytes = 0;
  for (const rows of files) {
    const scan = scanOf(rows);
    if (scan !== undefined && scan === openScan) batches.at(-1)?.push(rows);
    else batches.push([rows]);
    bytes = (batches.at(-1)?.length === 1 ? 0 : bytes) + rows.file.bytes;
    const isLast = bytes >= BYTES_A_BATCH || Number.parseInt(rows.file.digest.slice(-4), 16) % FILES_A_BATCH === 0;
    openScan = isLast ? undefined : scan;
  }
  return batches;
}
