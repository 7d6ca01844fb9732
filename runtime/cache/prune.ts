// Keeps the cache within its limit.
import { readdirSync, rmSync, statSync } from 'node:fs';
import { sep } from 'node:path';
import type { WorkDirectory } from '../project/work-directory.js';

const BLOCK_BYTES = 4096;

/** The oldest go first. What this command used stays, even beyond the limit, or the next would do all its work again. */
export function prune({ layout, used }: WorkDirectory, limit: number): void {
  const unused: { path: string; bytes: number; made: number }[] = [];
  let total = 0;
  for (const folder of [layout.objects, layout.records]) {
    for (const name of readdirSync(folder)) {
      const path = folder + sep + name;
      const known = used.get(name);
      const stats = known === undefined ? statSync(path, { throwIfNoEntry: false }) : undefined;
      const bytes = Math.ceil((known ?? stats?.size ?? 0) / BLOCK_BYTES) * BLOCK_BYTES;
      total += bytes;
      if (stats && !used.has(name)) unused.push({ path, bytes, made: stats.mtimeMs });
    }
  }
  for (const { path, bytes } of unused.sort((a, b) => a.made - b.made)) {
    if (total <= limit) return;
    rmSync(path, { force: true, recursive: true });
    total -= bytes;
  }
}
