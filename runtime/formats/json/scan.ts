// Finds the rows of a JSON file and the shape of all their values, in one pass on every core.
import { createReadStream, statSync } from 'node:fs';
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { ReadOptions } from '../../plan/plan.js';
import { type Connection, firstRow } from '../../sql/connection.js';
import { bytesAt } from '../../util/file-head.js';
import { builtins, onThread } from '../../util/on-thread.js';
import { failSource, type InputFile, type KnownColumns, type Note, placeOf } from '../format.js';
import { KIND, keepsDigits } from '../kinds.js';
import { inMib, READ_LIMITS } from '../limits.js';
import type { JsonLayout } from './layout.js';
import { rowsListOf } from './rows-key.js';
import { type RangeJob, type RangeScan, scanRange } from './scan-range.js';
import { KEYS_AT_MOST, mergeShapes } from './shape.js';
import { valueKinds } from './value-kinds.js';

const BYTES_A_THREAD = 12 * 1024 * 1024;
const PEEK_BYTES = 256 * 1024;
const MOST = { nesting: READ_LIMITS.nesting, columns: READ_LIMITS.columns, fields: KEYS_AT_MOST };

/** The offset of the first byte that is no space, or the file's size. */
function firstToken(file: InputFile, start: number): number {
  for (let offset = start; ; offset += 4096) {
    const text = bytesAt(file.path, offset, 4096).toString('latin1');
    const at = text.search(/[^ \t\r\n]|$/);
    if (at < 4096) return offset + at;
  }
}

/** Where a row seems to start, soon after `offset`. An array's rows are known by how its first ones are set out. */
function guessRowStart(file: InputFile, { start, isArray }: RangeJob, offset: number): number[] {
  const text = bytesAt(file.path, offset, PEEK_BYTES).toString('latin1');
  const [, indent = '', opening = ''] =
    /^(\s*)(\{\s*"[^"]*")/.exec(bytesAt(file.path, start, 4096).toString('latin1')) ?? [];
  const gaps = isArray ? /\}\s*,(\s*)(?=\{)/g : /\}\s*\n(\s*)(?=\{)/g;
  for (const { 0: gap, 1: space = '', index } of text.matchAll(gaps)) {
    const isAlike = text.startsWith(opening, index + gap.length) && (space === indent || !indent.includes('\n'));
    if (isAlike || !isArray) return [offset + index + gap.length];
  }
  return [];
}

async function failAt(file: InputFile, { reason, at, rowAt }: NonNullable<RangeScan['failure']>): Promise<never> {
  // A line that was cut short shows only on a later one.
  const offset = reason === 'cut' || file.format === 'jsonl' ? rowAt : at;
  let [line, lineAt, position] = [1, 0, 0];
  for await (const chunk of offset > 0 ? createReadStream(file.path, { end: offset - 1 }) : []) {
    for (let end = chunk.indexOf(10); end >= 0; end = chunk.indexOf(10, end + 1))
      [line, lineAt] = [line + 1, position + end + 1];
    position += chunk.length;
  }
  const found = quoted(
    bytesAt(file.path, at, 20)
      .toString()
      .replace(/(?<=.)[\r\n].*/s, ''),
  );
  const problems = {
    syntax: [
      `Malformed JSON at ${found}`,
      file.format === 'jsonl' ? 'each line must be one JSON object' : 'it must be an array of objects',
    ],
    cut: ['Malformed JSON, which ends before its brackets close', 'check that the file is whole'],
    nesting: [`it nests more than ${READ_LIMITS.nesting} deep`, 'check that its brackets close'],
    row: [`it holds rows that are not objects, such as ${found}`, 'each row must be an object such as {"id": 1}'],
  } as const;
  const [problem, help] = problems[reason];
  const text = bytesAt(file.path, Math.max(lineAt, offset - 80), 640).toString();
  return fail('source-invalid', `cannot read ${file.shown}: ${problem}`, placeOf(file, { line, text }), help);
}

function mergeScans(a: RangeScan, b: RangeScan): RangeScan {
  return {
    ...b,
    shape: mergeShapes(a.shape, b.shape),
    rows: a.rows + b.rows,
    longestRow: Math.max(a.longestRow, b.longestRow),
    isUtf8: a.isUtf8 && b.isUtf8,
    areLines: a.areLines && b.areLines,
    repeatedKey: a.repeatedKey ?? b.repeatedKey,
    hasLongNumbers: a.hasLongNumbers || b.hasLongNumbers,
  };
}

async function scanRows(
  connection: Connection,
  file: InputFile,
  from: number,
  limit: number,
  isArray: boolean,
): Promise<RangeScan> {
  const start = isArray ? from + 1 : from;
  const whole: RangeJob = { path: file.path, start, end: limit, limit, isArray, most: MOST, bits: KIND };
  const size = limit - start;
  const scan = async (job: RangeJob): Promise<RangeScan> =>
    size < BYTES_A_THREAD
      ? scanRange(job, builtins(), valueKinds, keepsDigits)
      : onThread(scanRange, job, connection.signal, valueKinds, keepsDigits);
  const [threads] = size < BYTES_A_THREAD ? [1] : await firstRow(connection, "SELECT current_setting('threads')");
  const count = Math.min(Number(threads), Math.ceil(size / BYTES_A_THREAD));
  const edges = Array.from({ length: count - 1 }, (_, index) => start + Math.floor((size * (index + 1)) / count));
  const starts = [start, ...edges.flatMap((edge) => guessRowStart(file, whole, edge)).filter((at) => at < limit)];
  const jobs = starts.map((at, index) => ({ ...whole, start: at, end: starts[index + 1] ?? limit }));
  const scans = await Promise.all(jobs.map(scan));
  let all = scans[0] as RangeScan;
  for (const [index, job] of jobs.entries()) {
    if (index === 0 || all.next === undefined) continue;
    // A guess was right if the rows before it end just there.
    all = mergeScans(
      all,
      all.next === job.start ? (scans[index] as RangeScan) : await scan({ ...job, start: all.next }),
    );
  }
  return all.failure ? failAt(file, all.failure) : all;
}

/** `file` is not packed. Gives nothing where it is not UTF-8. */
export async function scanFile(
  connection: Connection,
  file: InputFile,
  options: ReadOptions,
  known: KnownColumns,
  notes: Note[],
): Promise<Omit<JsonLayout, 'encoding'> | undefined> {
  const { size } = statSync(file.path);
  const isMarked = bytesAt(file.path, 0, 3).toString() === '\uFEFF';
  const from = firstToken(file, isMarked ? 3 : 0);
  if (from === size && file.format === 'json') failSource(`${file.shown} is empty`, 'a file with no rows holds []');
  const isArray = (file.format === 'json' || !options.exact) && bytesAt(file.path, from, 1).toString() === '[';
  const outer = await scanRows(connection, file, from, size, isArray);
  if (!outer.isUtf8) return undefined;
  const isDocument = file.format === 'json' && !isArray && outer.rows === 1;
  if (!isDocument && options.rows !== undefined && options.rows !== '.')
    failSource(
      `${file.shown} is not one object, so it has no key ${quoted(options.rows)}`,
      'remove rows from the source',
    );
  const found = isDocument ? rowsListOf(file, outer.shape, options.rows, known, notes) : undefined;
  const list = found?.span;
  const { shape, rows, longestRow, areLines, hasLongNumbers, repeatedKey, lastComma } = list
    ? await scanRows(connection, file, ...list, true)
    : outer;
  if (shape.isLookup || (shape.fields?.length ?? 0) > READ_LIMITS.columns)
    failSource(
      `${file.shown} has more keys than the limit of ${READ_LIMITS.columns}`,
      'its rows must be objects with the same keys',
    );
  const mostBytes = isDocument && !list ? READ_LIMITS.jsonDocumentBytes : READ_LIMITS.jsonRowBytes;
  if (longestRow > mostBytes)
    failSource(`${file.shown} has a row of more than ${inMib(mostBytes)}`, 'export it in smaller rows');
  // DuckDB passes over a byte-order mark in every format but that of lines.
  const format = isArray || list ? 'array' : areLines && !isMarked ? 'newline_delimited' : 'unstructured';
  return {
    keys: shape.fields ?? [],
    rows,
    format,
    rowsKey: file.format === 'json' && !isArray ? (found?.key ?? '.') : undefined,
    longestRow,
    span: lastComma === undefined ? list && [list[0], list[1] - 1] : [list?.[0] ?? from, lastComma],
    hasLongNumbers,
    repeatedKey: repeatedKey ?? outer.repeatedKey,
  };
}
