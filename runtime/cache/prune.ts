// Keeps the cache within its limit.
import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { WorkDirectory } from '../project/work-directory.js';

const BLOCK_BYTES = 4096;

/** The oldest go first. What this command used stays, even beyond the limit, or the next would do all its work again. */
export function prune({ layout, used }: WorkDirectory, limit: number): void {
  const files = [layout.objects, layout.records].flatMap((folder) =>
    readdirSync(folder).flatMap((name) => {
      const path = join(folder, name);
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats ? { name, path, bytes: Math.ceil(stats.size / BLOCK_BYTES) * BLOCK_BYTES, made: stats.mtimeMs } : [];
    }),
  );
  let total = files.reduce((sum, { bytes }) => sum + bytes, 0);
  for (const { path, bytes } of files.filter(({ name }) => !used.has(name)).sort((a, b) => a.made - b.made)) {
    if (total <= limit) return;
    rmSync(path, { force: true, recursive: true });
    total -= bytes;
  }
}
