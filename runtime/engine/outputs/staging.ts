import { chmodSync, existsSync, statSync } from 'node:fs';
import { requireCheckpoint } from '../../formats/duckdb.js';
import type { SourceLocation } from '../../plan/plan.js';
import { flavourOf } from '../../templates/flavour.js';
import { copyToNew } from '../../util/copy-file.js';
import { digestOf } from '../../util/digest.js';
import { allOf } from '../../util/promises.js';
import { required } from '../../util/required.js';
import { ENGINE } from '../../util/version.js';
import { type Input, ONE_ROW_GROUP } from '../input.js';
import type { Uses } from '../services.js';
import type { Delivery } from '../sources/databases.js';
import type { SharedFile } from './journal.js';
import type { PartTarget, TableEncoding, Target } from './targets.js';

export type OutputServices = Uses<'paths' | 'workDirectory' | 'digests' | 'executors' | 'taskCache'>;

export interface StagedOutput {
  readonly target: Target;
  /** The finished file, waiting in the state folder. Absent where the target holds these bytes already. */
  readonly file?: string;
  readonly digest: string;
  readonly shared?: SharedFile;
}

/** Gives the path of a new file in the state folder. */
export async function writeTable(
  result: Input,
  encoding: TableEncoding,
  place: SourceLocation,
  services: OutputServices,
): Promise<string> {
  const table = await result.load();
  const into = services.workDirectory.temporaryPath();
  await services.executors.execute(
    'write',
    { table, ...encoding, place, into },
    { isLarge: table.rows > ONE_ROW_GROUP, reads: result.direct },
  );
  return into;
}

type Member = readonly [PartTarget, Input];

async function writeBundle(
  members: readonly Member[],
  base: string | undefined,
  services: OutputServices,
): Promise<string> {
  const [[{ format, output }]] = members as [Member];
  const { workDirectory, paths } = services;
  const parts = await allOf(members.map(async ([{ part }, result]) => ({ name: part, table: await result.load() })));
  const reads = members.flatMap(([, result]) => result.direct);
  const into = workDirectory.temporaryPath();
  const job = {
    format: format as 'xlsx' | 'duckdb',
    parts,
    base: base ? { path: base, shown: paths.shown(base) } : undefined,
    place: output.path.place,
    into,
  };
  await services.executors.execute('bundle', job, {
    isLarge: true,
    reads: base ? [...reads, await services.digests.stamp(base)] : reads,
  });
  return into;
}

/** Stages a workbook or database, which holds the results of all these tasks. */
export async function stageBundle(members: readonly Member[], services: OutputServices): Promise<StagedOutput[]> {
  const { taskCache, digests, paths } = services;
  const [[{ path, format, relativePath }]] = members as [Member];
  const parts = members.map(([{ part }, result]) => [part, result.digest]);
  const key = digestOf(['bundle', ENGINE, relativePath, format, parts]);
  const present = await digests.digestOf(path);
  if (present !== undefined && taskCache.get<string>(key) === present)
    return members.map(([target]) => ({ target, digest: present }));
  if (format === 'duckdb') requireCheckpoint(path, paths.shown(path));
  const file = await writeBundle(members, existsSync(path) ? path : undefined, services);
  const { digest } = await digests.stamp(file);
  taskCache.put(key, digest);
  const shared: SharedFile = { format: format === 'duckdb' ? format : 'xlsx', digest: present ?? null };
  return members.map(([target]) => (digest === present ? { target, digest } : { target, digest, file, shared }));
}

export async function stageDelivery(
  output: Delivery['output'],
  result: Input,
  services: OutputServices,
): Promise<Delivery> {
  const table = await result.load();
  const file = services.workDirectory.temporaryPath();
  await services.executors.execute(
    'forCopy',
    { table, place: output.place, into: file },
    { isLarge: table.rows > ONE_ROW_GROUP, reads: result.direct },
  );
  return { output, columns: table.columns, file, digest: (await services.digests.stamp(file)).digest };
}

/** The object of the cache that is the target's content, where the task made a file rather than a table. */
function objectFor(
  { output, relativePath }: Target,
  { files }: Input,
): { object: string; executable?: boolean } | undefined {
  if (output.content === 'created') return files?.created.find(({ path }) => path === relativePath);
  const object =
    output.content === 'text' && (files?.text[flavourOf(relativePath)] ?? Object.values(files?.text ?? {})[0]);
  return object ? { object } : undefined;
}

/** A new file with the target's content. */
export async function fileFor(target: Target, result: Input, services: OutputServices): Promise<string> {
  if (target.kind === 'part') return writeBundle([[target, result]], undefined, services);
  if (target.kind === 'table') return writeTable(result, target.encoding, target.output.path.place, services);
  const made = required(objectFor(target, result), `the content of ${target.relativePath}`);
  const into = services.workDirectory.temporaryPath();
  copyToNew(services.taskCache.pathOf(made.object), into);
  // The state folder was made under the user's umask, so its mode is what a new file should have.
  chmodSync(into, statSync(services.workDirectory.scratch).mode & (made.executable ? 0o777 : 0o666));
  return into;
}

/** Stages an output in the state folder. One that was deleted or edited since the last run is written again. */
export async function stage(target: Target, result: Input, services: OutputServices): Promise<StagedOutput> {
  const { taskCache, digests } = services;
  const encoding = target.kind === 'table' ? target.encoding : undefined;
  const key = digestOf(['output', ENGINE, result.digest, encoding, target.relativePath]);
  const present = await digests.digestOf(target.path);
  const expected = encoding ? taskCache.get<string>(key) : objectFor(target, result)?.object;
  if (present !== undefined && expected === present) return { target, digest: present };
  const file = await fileFor(target, result, services);
  const { digest } = await digests.stamp(file);
  if (encoding) taskCache.put(key, digest);
  return digest === present ? { target, digest } : { target, digest, file };
}
