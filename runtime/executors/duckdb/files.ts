// Jobs that read a source file.

import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { ATTACHED } from '../../formats/duckdb.js';
import { type InputFile, type Reader, rawName } from '../../formats/format.js';
import { readerFor } from '../../formats/index.js';
import { type Connection, firstRow, SqlError } from '../../sql/connection.js';
import { parseUnfit, shown } from '../../sql/exact-cast.js';
import { typeName } from '../../sql/types.js';
import { required } from '../../util/required.js';
import type { Jobs } from '../jobs.js';
import { failQuery } from './environment.js';
import { store } from './storage.js';
import { type ColumnConversion, checkedValue, typedRows } from './typed-rows.js';

async function withReader<T>(
  connection: Connection,
  job: { readonly file: InputFile },
  work: (reader: Reader, file: InputFile) => Promise<T>,
): Promise<T> {
  const file = { ...job.file, signal: connection.signal };
  const reader = await readerFor(file);
  try {
    const result = await work(reader, file);
    if (file.format === 'duckdb') await connection.rows(`DETACH ${ATTACHED}`);
    return result;
  } catch (thrown) {
    if (!(thrown instanceof SqlError)) throw thrown;
    if (thrown.detail.kind === 'Out of Memory' || /Could not write/.test(thrown.message)) failQuery(thrown, undefined);
    return reader.explain(file, thrown);
  }
}

export function profile(connection: Connection, job: Jobs['profile']['job']): Promise<Jobs['profile']['result']> {
  return withReader(connection, job, (reader, file) => reader.profile(connection, file, job.options, job.settled));
}

/** Threads meet unfit values in any order, so the first one in the file is looked for afresh. */
async function failAtFirstUnfit(
  connection: Connection,
  reader: Reader,
  job: Jobs['ingest']['job'],
  from: string,
  readings: readonly ColumnConversion[],
): Promise<never> {
  const { file, profile, columns } = job;
  const cases = readings.flatMap(({ finding, text, fits }, index) =>
    finding && fits
      ? `WHEN ${text} IS NOT NULL AND (${fits}) IS NOT TRUE THEN ${index} || ':' || ${shown(rawName(finding.position))}`
      : [],
  );
  const judged = `SELECT row_number() OVER () AS position, CASE ${cases.join(' ')} END AS unfit FROM ${from}`;
  const [row, unfit] = await firstRow(connection, `SELECT * FROM (${judged}) WHERE unfit IS NOT NULL LIMIT 1`);
  const [, index, value] = /^(\d+):(.*)$/s.exec(String(unfit)) ?? [];
  const { name, type, basis } = required(columns[Number(index)], 'the column of the unfit value');
  const { position, pinnedAs } = required(readings[Number(index)]?.finding, 'the position of the unfit value');
  const { where = `in row ${row} of ${file.shown}`, place = job.place } =
    (await reader.locate?.(connection, file, profile, Number(row) - 1, position)) ?? {};
  const message = `${value} ${where} does not fit the column ${quoted(name)}, which is ${typeName(type)}${pinnedAs ? `, and pinned as ${pinnedAs}` : ''}`;
  const retype =
    basis === 'pinned'
      ? `run \`forge lock\` to pin a type${pinnedAs ? ' or a spelling' : ''} that holds it`
      : `declare a type that holds it under columns at ${job.place.file}:${job.place.line}`;
  const isWord = profile.dialect !== undefined && /^"[^\d]{1,20}"$/.test(value ?? '');
  return fail(
    'value-unfit',
    message,
    place,
    `fix the value, ${isWord ? `add nulls: [${value}] to the source, ` : ''}or ${retype}`,
  );
}

export function ingest(connection: Connection, given: Jobs['ingest']['job']): Promise<Jobs['ingest']['result']> {
  return withReader(connection, given, async (reader, file) => {
    const job = { ...given, file };
    const { from, readings } = await typedRows(connection, reader, job);
    try {
      const values = readings.map(checkedValue);
      return { rows: await store(connection, from, job.columns, values, job.into) };
    } catch (thrown) {
      if (thrown instanceof SqlError && parseUnfit(thrown.message))
        return failAtFirstUnfit(connection, reader, job, from, readings);
      throw thrown;
    }
  });
}
