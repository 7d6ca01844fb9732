// A workbook or a DuckDB file is published as a changed copy, so what another program writes meanwhile would be lost.
import { existsSync } from 'node:fs';
import { fail } from '../../diagnostics/diagnostic.js';
import type { SourceLocation } from '../../plan/plan.js';
import { currentIdentity } from '../../util/file-identity.js';
import type { SharedFile } from './journal.js';

export interface SharedTarget {
  readonly path: string;
  readonly shown: string;
  readonly place?: SourceLocation;
  readonly shared: SharedFile;
}

export interface Hold {
  /** Fails if the file has changed since it was verified. It does not open the file, which would drop the lock. */
  check(): void;
  release(): void;
}

type DigestOf = (path: string) => Promise<string | undefined>;

/** Verifies that the file is still the one that was copied. A DuckDB file is also locked against writers. */
export async function holdSharedFile({ path, shown, place, shared }: SharedTarget, digestOf: DigestOf): Promise<Hold> {
  const failChanged = (): never =>
    fail(
      'input-changed',
      `another program changed ${shown} while it was being written`,
      place,
      'run again once that is done',
    );
  const identity = currentIdentity(path);
  if (((await digestOf(path)) ?? null) !== shared.digest) failChanged();
  const isLockable = shared.format === 'duckdb' && existsSync(path);
  const release = isLockable
    ? await (await import('../../executors/duckdb/file-lock.js')).lockAgainstWriters(path, shown, place)
    : () => {};
  return { check: () => void (currentIdentity(path) === identity || failChanged()), release };
}
