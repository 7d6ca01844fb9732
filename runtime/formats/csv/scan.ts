// Passes over every row of a text file, on as many threads as it is worth, and makes the copies that DuckDB needs.
import { createReadStream, existsSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { type Connection, firstRow } from '../../sql/connection.js';
import { bytesAt } from '../../util/file-head.js';
import { builtins, onThread } from '../../util/on-thread.js';
import type { InputFile } from '../format.js';
import { valueKinds } from '../json/value-kinds.js';
import { KIND, keepsDigits } from '../kinds.js';
import { READ_LIMITS } from '../limits.js';
import { normalizedCopy } from '../normalized-copy.js';
import { NO_VALUE, NUMBER_LIKE, TIME_LIKE } from '../rows.js';
import type { CsvDialect } from './dialect.js';
import { createSampler } from './sampler.js';
import { type RangeJob, type RangeScan, scanRange } from './scan-range.js';

const BYTES_A_THREAD = 24 * 1024 * 1024;

function run(job: RangeJob, signal: AbortSignal | undefined): RangeScan | Promise<RangeScan> {
  return job.dialect.end - job.dialect.start < BYTES_A_THREAD
    ? scanRange(job, builtins(), createSampler, valueKinds, keepsDigits)
    : onThread(scanRange, job, signal, createSampler, valueKinds, keepsDigits);
}

export function jobFor({ path }: InputFile, dialect: CsvDialect, wanted: readonly boolean[]): RangeJob {
  const patterns = { numbers: NUMBER_LIKE, times: TIME_LIKE, words: NO_VALUE };
  const limits = { start: dialect.start, until: dialect.end, lineBytes: READ_LIMITS.lineBytes };
  return { path, dialect, wanted, bits: KIND, ...patterns, ...limits };
}

function joinScans(first: RangeScan, second: RangeScan): RangeScan {
  return {
    next: second.next,
    failure: second.failure,
    rows: first.rows + second.rows,
    emptyRows: first.emptyRows + second.emptyRows,
    shortRows: first.shortRows + second.shortRows,
    oddRows: first.oddRows.concat(second.oddRows),
    lineEnds: first.lineEnds | second.lineEnds,
    isUntidy: first.isUntidy || second.isUntidy,
    closed: first.closed.map((isClosed, column) => isClosed || second.closed[column] === true),
    witnesses: first.witnesses.map((some, column) => some.concat(second.witnesses[column] ?? [])),
  };
}

/** Each range is guessed to start after a line feed. A guess was right if the rows before it end just there. */
export async function scanRanges(whole: RangeJob, edges: readonly number[], signal?: AbortSignal): Promise<RangeScan> {
  const guesses = edges.map((edge) => edge + bytesAt(whole.path, edge, 64 * 1024).indexOf('\n') + 1);
  const starts = [whole.start, ...guesses.filter((start) => start < whole.until)];
  const jobs = starts.map((start, index) => ({ ...whole, start, until: starts[index + 1] ?? whole.until }));
  const scans = await Promise.all(jobs.map((job) => run(job, signal)));
  let all = scans[0] as RangeScan;
  for (const [index, job] of jobs.entries()) {
    if (index === 0 || all.failure) continue;
    const scan = all.next === job.start ? (scans[index] as RangeScan) : await run({ ...job, start: all.next }, signal);
    all = joinScans(all, scan);
  }
  return all;
}

export async function scanTable(
  connection: Connection,
  file: InputFile,
  dialect: CsvDialect,
  wanted: readonly boolean[],
): Promise<RangeScan> {
  const size = dialect.end - dialect.start;
  const [threads] = size < BYTES_A_THREAD ? [1] : await firstRow(connection, "SELECT current_setting('threads')");
  // With one column, whether an empty line is a row depends on what follows it.
  const count = dialect.width === 1 ? 1 : Math.min(Number(threads), Math.ceil(size / BYTES_A_THREAD));
  const edges = Array.from(
    { length: count - 1 },
    (_, index) => dialect.start + Math.floor((size * (index + 1)) / count),
  );
  return scanRanges(jobFor(file, dialect, wanted), edges, file.signal);
}

let written = 0;

/** The rows of data under a header of no meaning, in a file that DuckDB reads rightly. It is made once in a command. */
export async function rowsCopy(file: InputFile, dialect: CsvDialect): Promise<InputFile> {
  const { start, end, skips, source, delimiter, width } = dialect;
  const spare = `${file.spare}-${start}-${end}-${skips.length}-${source.length}`;
  const header = Array.from({ length: width }, () => 'c').join(delimiter);
  if (source === 'rows')
    return normalizedCopy({ ...file, spare }, async function* () {
      yield header + dialect.lineEnd;
      if (start < end) yield* createReadStream(file.path, { start, end: end - 1, highWaterMark: 1024 * 1024 });
    });
  if (!existsSync(spare)) {
    const into = `${spare}.${written++}`;
    writeFileSync(into, `${header}\n`);
    await run({ ...jobFor(file, dialect, Array(width).fill(false)), into }, file.signal);
    renameSync(into, spare);
  }
  return { ...file, path: spare, bytes: statSync(spare).size };
}
