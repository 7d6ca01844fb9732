// Most large files hold only plain numbers and dates. Verifying that from the bytes costs far less than SQL on each value.
import { type Connection, firstRow } from '../../sql/connection.js';
import { builtins, onThread } from '../../util/on-thread.js';
import type { InputFile } from '../format.js';
import { KIND } from '../kinds.js';
import type { CsvDialect } from './dialect.js';
import { kindsInRange, type RangeJob } from './plain-range.js';

const WORTH_BYTES = 1024 * 1024;
const BYTES_A_THREAD = 24 * 1024 * 1024;

/** The kinds of each column, with `KIND.text` for one that SQL must look at. Nothing where the rows are not simple. */
export async function plainKinds(
  connection: Connection,
  { path, bytes, gzip }: InputFile,
  { delimiter, header, nulls, width, untidy }: CsvDialect,
): Promise<number[] | undefined> {
  const isSimple =
    !gzip && !untidy && width > 1 && /^[,;|\t]$/.test(delimiter) && !nulls.some((each) => /\d/.test(each));
  if (!isSimple || bytes <= WORTH_BYTES) return undefined;
  const [allowed] = await firstRow(connection, "SELECT current_setting('threads')");
  const count = Math.min(Number(allowed), Math.ceil(bytes / BYTES_A_THREAD));
  const edge = (index: number): number => Math.floor((bytes * index) / count);
  const jobs = Array.from(
    { length: count },
    (_, index): RangeJob => ({
      path,
      start: edge(index),
      end: edge(index + 1),
      takesFirst: index === 0 && !header,
      delimiter: delimiter.charCodeAt(0),
      width,
      nulls,
      bits: KIND,
    }),
  );
  const found = await Promise.all(
    jobs.map((job) =>
      bytes < BYTES_A_THREAD ? kindsInRange(job, builtins()) : onThread(kindsInRange, job, connection.signal),
    ),
  );
  return found.reduce((all, kinds) => kinds && all?.map((bits, index) => bits | (kinds[index] ?? 0)));
}
