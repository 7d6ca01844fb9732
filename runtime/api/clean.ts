import { existsSync, rmSync } from 'node:fs';
import { recoverPublish } from '../engine/outputs/recovery.js';
import { runIds, tracePath } from '../history/trace.js';
import { locateProject, type Outcome, outcomeOf, type ProjectOptions, reporting } from '../project/options.js';
import { acquireProjectLock } from '../project/project-lock.js';
import { workDirectoryLayout } from '../project/work-directory.js';
import { bytesUnder } from '../util/folder-size.js';

export interface CleanOptions extends ProjectOptions {
  /** Removes the traces of past runs too. */
  readonly all?: boolean;
  /** Called if a run must end first. */
  readonly onWait?: (pid: number) => void;
}

export interface CleanReport extends Outcome {
  readonly freed_bytes: number;
}

/** Empties the cache. Outputs stay, and so does anything in the state folder that forge did not put there. */
export function clean(options: CleanOptions = {}): Promise<CleanReport> {
  return reporting<CleanReport>({ freed_bytes: 0 }, async () => {
    const layout = workDirectoryLayout(locateProject(options).stateDir);
    const { root, cache, scratch, runs } = layout;
    const release = existsSync(root) ? await acquireProjectLock(layout, (pid) => options.onWait?.(pid)) : undefined;
    try {
      const recovered = await recoverPublish(layout, 'wait');
      const traces = options.all ? runIds(runs).map((id) => tracePath(runs, id)) : [];
      let freed = 0;
      for (const path of [cache, scratch, layout.runIndex, ...traces]) {
        freed += bytesUnder(path);
        rmSync(path, { recursive: true, force: true });
      }
      return { freed_bytes: freed, ...outcomeOf(recovered) };
    } finally {
      release?.();
    }
  });
}
