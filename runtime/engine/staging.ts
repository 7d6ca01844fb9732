import { chmodSync, constants, copyFileSync, statSync } from 'node:fs';
import { digestOf } from '../plan/digest.js';
import type { Format, Place, WriteOptions } from '../plan/plan.js';
import { flavourOf } from '../templates/flavour.js';
import { type Input, ONE_ROW_GROUP } from './input.js';
import type { Target } from './targets.js';
import { ENGINE } from './version.js';
import type { Workspace } from './workspace.js';

export interface Staged {
  readonly target: Target;
  /** The finished file, waiting in the state folder. Absent where the target holds these bytes already. */
  readonly file?: string;
  readonly digest: string;
}

/** Gives the path of a new file in the state folder. */
export async function writeTable(
  result: Input,
  options: WriteOptions & { readonly format: Format },
  gzip: boolean,
  place: Place,
  workspace: Workspace,
  signal?: AbortSignal,
): Promise<string> {
  const table = await result.load();
  const into = workspace.settings.state.temporaryPath();
  await workspace.execute(
    'write',
    { table, options, gzip, place, into },
    { isLarge: table.rows > ONE_ROW_GROUP, reads: result.direct, signal },
  );
  return into;
}

/** The object of the cache that is the target's content, where the task made a file rather than a table. */
function objectFor(
  { output, mirrored }: Target,
  { files }: Input,
): { object: string; executable?: boolean } | undefined {
  if (output.content === 'created') return files?.created.find(({ path }) => path === mirrored);
  const object = output.content === 'text' && (files?.text[flavourOf(mirrored)] ?? Object.values(files?.text ?? {})[0]);
  return object ? { object } : undefined;
}

/** A new file with the target's content. */
export async function fileFor(
  target: Target,
  result: Input,
  workspace: Workspace,
  signal?: AbortSignal,
): Promise<string> {
  if (target.table)
    return writeTable(result, target.table.options, target.table.gzip, target.output.path.place, workspace, signal);
  const made = objectFor(target, result);
  if (!made) throw new Error(`${target.output.task} made nothing for ${target.mirrored}`);
  const into = workspace.settings.state.temporaryPath();
  copyFileSync(workspace.taskCache.pathOf(made.object), into, constants.COPYFILE_FICLONE);
  // The state folder was made under the user's umask, so its mode is what a new file should have.
  chmodSync(into, statSync(workspace.settings.state.scratch).mode & (made.executable ? 0o777 : 0o666));
  return into;
}

/** Writes an output aside. One that was deleted or edited since the last run is written again. */
export async function stage(target: Target, result: Input, workspace: Workspace, signal: AbortSignal): Promise<Staged> {
  const { taskCache, digests } = workspace;
  const key = digestOf(['output', ENGINE, result.digest, target.table, target.mirrored]);
  const present = await digests.digestOf(target.path);
  const expected = target.table ? taskCache.get<string>(key) : objectFor(target, result)?.object;
  if (present !== undefined && expected === present) return { target, digest: present };
  const file = await fileFor(target, result, workspace, signal);
  const { digest } = await digests.snapshot(file);
  if (target.table) taskCache.put(key, digest);
  return digest === present ? { target, digest } : { target, digest, file };
}
