// Jobs that read a source file or write an output.
import { createReadStream, createWriteStream, rmSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { rawName } from '../../formats/format.js';
import { FORMATS } from '../../formats/index.js';
import { asInferred, digitsOf } from '../../formats/kinds.js';
import { sameName } from '../../plan/names.js';
import { type Connection, firstRow, SqlError } from '../../sql/connection.js';
import { type Conversion, convertOrRaise, parseUnfit, shown } from '../../sql/exact-cast.js';
import { typeName } from '../../sql/types.js';
import type { Jobs } from '../jobs.js';
import { failQuery } from './environment.js';
import { scan, store } from './storage.js';

/** Lets the format say what is wrong with the file, unless the fault lies with this machine. */
async function reading<T>(
  { file, options }: Jobs['digits' | 'ingest' | 'profile']['job'],
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (thrown) {
    if (!(thrown instanceof SqlError)) throw thrown;
    if (thrown.detail.kind === 'Out of Memory' || /Could not write/.test(thrown.message)) failQuery(thrown, undefined);
    return FORMATS[file.format].reader.explain(file, options, thrown);
  }
}

export function profile(connection: Connection, job: Jobs['profile']['job']): Promise<Jobs['profile']['result']> {
  return reading(job, () => FORMATS[job.file.format].reader.profile(connection, job.file, job.options, job.settled));
}

export function digits(connection: Connection, job: Jobs['digits']['job']): Promise<Jobs['digits']['result']> {
  const relation = FORMATS[job.file.format].reader.relation(job.file, job.profile);
  return reading(job, async () => {
    const [whole, fraction] = await firstRow(connection, `SELECT ${digitsOf(rawName(job.finding))} FROM (${relation})`);
    return { whole: Number(whole), fraction: Number(fraction) };
  });
}

interface Reading extends Conversion {
  readonly raw: string;
}

/** Threads meet unfit values in any order, so the first one in the file is looked for afresh. */
async function failAtFirstUnfit(
  connection: Connection,
  job: Jobs['ingest']['job'],
  readings: readonly Reading[],
): Promise<never> {
  const { file, profile, columns } = job;
  const { reader } = FORMATS[file.format];
  const cases = readings.flatMap(({ raw, fits }, index) =>
    fits ? `WHEN ${raw} IS NOT NULL AND (${fits}) IS NOT TRUE THEN ${index} || ':' || ${shown(raw)}` : [],
  );
  const judged = `SELECT row_number() OVER () AS position, CASE ${cases.join(' ')} END AS unfit FROM (${reader.relation(file, profile)})`;
  const [position, unfit] = await firstRow(connection, `SELECT * FROM (${judged}) WHERE unfit IS NOT NULL LIMIT 1`);
  const [, index, value] = /^(\d+):(.*)$/s.exec(String(unfit)) ?? [];
  const { name = '', type = '', basis } = columns[Number(index)] ?? {};
  const place = await reader.locate(file, profile, Number(position) - 1);
  const where = place ? `on line ${place.line}` : `in row ${position} of ${file.shown}`;
  const message = `${value} ${where} does not fit the column ${quoted(name)}, which is ${typeName(type)}`;
  const retype =
    basis === 'pinned'
      ? 'run `forge lock` to pin a type that holds it'
      : `declare a type that holds it under columns at ${job.place.file}:${job.place.line}`;
  const help = `mend the value, or ${retype}`;
  return fail('value-unfit', message, place ?? job.place, help);
}

export function ingest(connection: Connection, job: Jobs['ingest']['job']): Promise<Jobs['ingest']['result']> {
  const { file, profile, columns, into } = job;
  const { reader } = FORMATS[file.format];
  const readings = columns.map(({ name, type, basis }): Reading => {
    const index = profile.findings.findIndex((finding) => sameName(finding.name, name));
    const finding = profile.findings[index];
    if (!finding) return { raw: 'NULL', value: 'NULL' };
    const { value, fits } = reader.convert(rawName(index), finding, type);
    const raw = rawName(index);
    if (basis === 'declared' || finding.type !== undefined) return { raw, value, fits };
    // Inference from text has looked at every value already.
    return {
      raw,
      value,
      fits: basis === 'inferred' ? undefined : [fits, asInferred(raw, type)].filter(Boolean).join(' AND ') || undefined,
    };
  });
  return reading(job, async () => {
    try {
      const values = readings.map((each) => convertOrRaise(each.raw, each, 0, "''"));
      return { rows: await store(connection, `(${reader.relation(file, profile)})`, columns, values, into) };
    } catch (thrown) {
      if (thrown instanceof SqlError && parseUnfit(thrown.message)) return failAtFirstUnfit(connection, job, readings);
      throw thrown;
    }
  });
}

export async function write(
  connection: Connection,
  { table, options, gzip, place, into }: Jobs['write']['job'],
): Promise<undefined> {
  const needsPass = gzip || options.spreadsheet;
  const plain = needsPass ? `${into}.plain` : into;
  try {
    await FORMATS[options.format].writer.write(connection, `(${scan(table)})`, table.columns, plain, options);
  } catch (thrown) {
    const unfit = thrown instanceof SqlError && parseUnfit(thrown.message);
    if (unfit) fail('value-unfit', unfit.complaint, place, 'cast the column to text, or write another format');
    failQuery(thrown, place);
  }
  if (!needsPass) return;
  async function* content(): AsyncGenerator<Buffer> {
    if (options.spreadsheet) yield Buffer.from('\uFEFF');
    yield* createReadStream(plain);
  }
  await (gzip ? pipeline(content, createGzip(), createWriteStream(into)) : pipeline(content, createWriteStream(into)));
  rmSync(plain);
}
