// Jobs that write an output's file.

import { createReadStream, createWriteStream, rmSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { WRITERS } from '../../formats/index.js';
import { writeForCopy } from '../../formats/postgres/writer.js';
import type { SourceLocation } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { required } from '../../util/required.js';
import type { Jobs } from '../jobs.js';
import { writeDatabase } from './database-output.js';
import { failQuery } from './environment.js';
import { scan } from './storage.js';

async function writing(place: SourceLocation, work: () => Promise<void>): Promise<undefined> {
  try {
    await work();
  } catch (thrown) {
    failQuery(thrown, place, 'change the value, cast the column to text, or write another format');
  }
}

export async function write(
  connection: Connection,
  { table, options, gzip, place, into }: Jobs['write']['job'],
): Promise<undefined> {
  const needsPass = gzip || options.spreadsheet;
  const plain = needsPass ? `${into}.plain` : into;
  const writer = required(WRITERS[options.format], `a writer for ${options.format}`);
  await writing(place, () => writer(connection, `(${scan(table)})`, table.columns, plain, options));
  if (!needsPass) return;
  async function* content(): AsyncGenerator<Buffer> {
    if (options.spreadsheet) yield Buffer.from('\uFEFF');
    yield* createReadStream(plain);
  }
  const { signal } = connection;
  await (gzip
    ? pipeline(content, createGzip(), createWriteStream(into), { signal })
    : pipeline(content, createWriteStream(into), { signal })
  ).finally(() => signal?.throwIfAborted());
  rmSync(plain);
}

export function forCopy(connection: Connection, { table, place, into }: Jobs['forCopy']['job']): Promise<undefined> {
  return writing(place, () => writeForCopy(connection, `(${scan(table)})`, table.columns, into));
}

export function bundle(connection: Connection, job: Jobs['bundle']['job']): Promise<undefined> {
  const parts = job.parts.map(({ name, table }) => ({
    name,
    columns: table.columns,
    rows: table.rows,
    from: `(${scan(table)})`,
  }));
  return writing(job.place, async () => {
    if (job.format === 'duckdb') return writeDatabase(connection, parts, job);
    const { writeWorkbook } = await import('../../formats/xlsx/writer.js');
    await writeWorkbook(connection, parts, job).finally(() => connection.signal?.throwIfAborted());
  });
}
