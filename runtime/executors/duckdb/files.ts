// Jobs that read a source file.

import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { ATTACHED } from '../../formats/duckdb.js';
import { type InputFile, type Reader, type ReadMode, rawName } from '../../formats/format.js';
import { readerFor } from '../../formats/index.js';
import { digitsOf } from '../../formats/kinds.js';
import { respell } from '../../formats/spelling/spelling.js';
import { type Connection, firstRow, SqlError } from '../../sql/connection.js';
import { parseUnfit, shown } from '../../sql/exact-cast.js';
import { typeName } from '../../sql/types.js';
import { required } from '../../util/required.js';
import type { Jobs } from '../jobs.js';
import { failQuery } from './environment.js';
import { store } from './storage.js';
import { type ColumnConversion, checkedValue, plainTypes, typedRows } from './typed-rows.js';

/** A file that DuckDB refuses is read again in `thorough` mode, if its reader can tidy it. */
async function withReader<T>(
  connection: Connection,
  job: { readonly file: InputFile },
  work: (reader: Reader, file: InputFile, mode: ReadMode) => Promise<T>,
): Promise<T> {
  const file = { ...job.file, signal: connection.signal };
  const reader = await readerFor(file);
  for (let mode: ReadMode = 'quick'; ; mode = 'thorough') {
    try {
      const result = await work(reader, file, mode);
      if (file.format === 'duckdb') await connection.rows(`DETACH ${ATTACHED}`);
      return result;
    } catch (thrown) {
      if (!(thrown instanceof SqlError)) throw thrown;
      if (thrown.detail.kind === 'Out of Memory' || /Could not write/.test(thrown.message))
        failQuery(thrown, undefined);
      if (mode === 'thorough' || !reader.canTidy) return reader.explain(file, thrown);
    }
  }
}

export function profile(connection: Connection, job: Jobs['profile']['job']): Promise<Jobs['profile']['result']> {
  return withReader(connection, job, (reader, file, mode) =>
    reader.profile(connection, file, job.options, job.settled, mode),
  );
}

/** Gives the file's rows to `use`. A profile that did not look at them all may have taken an untidy file for clean. */
function withRows<T, J extends Jobs['digits' | 'ingest']['job']>(
  connection: Connection,
  job: J,
  use: (relation: string, reader: Reader, job: J) => Promise<T>,
): Promise<T> {
  return withReader(connection, job, async (reader, file, mode) => {
    const { dialect } =
      mode === 'thorough'
        ? await reader.profile(connection, file, job.options, { typed: [], only: true }, mode)
        : job.profile;
    const profile = { ...job.profile, dialect };
    const relation = await reader.relation(
      connection,
      file,
      profile,
      'columns' in job ? plainTypes(reader, job) : undefined,
    );
    return use(relation, reader, { ...job, file, profile });
  });
}

export function digits(connection: Connection, job: Jobs['digits']['job']): Promise<Jobs['digits']['result']> {
  const { position, spelling } = job.finding;
  return withRows(connection, job, async (relation) => {
    const text = spelling ? respell(rawName(position), spelling) : rawName(position);
    const [whole, fraction] = await firstRow(
      connection,
      `SELECT ${digitsOf('text')} FROM (SELECT ${text} AS text FROM (${relation}))`,
    );
    return { whole: Number(whole), fraction: Number(fraction) };
  });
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
  const { position } = required(readings[Number(index)]?.finding, 'the position of the unfit value');
  const { where = `in row ${row} of ${file.shown}`, place = job.place } =
    (await reader.locate?.(connection, file, profile, Number(row) - 1, position)) ?? {};
  const message = `${value} ${where} does not fit the column ${quoted(name)}, which is ${typeName(type)}`;
  const retype =
    basis === 'pinned'
      ? 'run `forge lock` to pin a type that holds it'
      : `declare a type that holds it under columns at ${job.place.file}:${job.place.line}`;
  return fail('value-unfit', message, place, `fix the value, or ${retype}`);
}

export function ingest(connection: Connection, given: Jobs['ingest']['job']): Promise<Jobs['ingest']['result']> {
  return withRows(connection, given, async (relation, reader, job) => {
    const { from, readings } = typedRows(reader, relation, job);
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
