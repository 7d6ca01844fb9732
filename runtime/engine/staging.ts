import { digestOf } from '../plan/digest.js';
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

/** Writes an output aside. One that was deleted or edited since the last run is written again. */
export async function stage(target: Target, result: Input, workspace: Workspace, signal: AbortSignal): Promise<Staged> {
  const { taskCache, digests, settings } = workspace;
  const { options, gzip, output } = target;
  const key = digestOf(['output', ENGINE, result.digest, options, gzip, settings.paths.portable(target.path)]);
  const present = await digests.digestOf(target.path);
  if (present !== undefined && taskCache.get<string>(key) === present) return { target, digest: present };

  const table = await result.load();
  const into = settings.state.temporaryPath();
  await workspace.execute(
    'write',
    { table, options, gzip, place: output.path.place, into },
    { isLarge: table.rows > ONE_ROW_GROUP, reads: result.direct, signal },
  );
  const { digest } = await digests.snapshot(into);
  taskCache.put(key, digest);
  return digest === present ? { target, digest } : { target, digest, file: into };
}
