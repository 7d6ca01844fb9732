import { fstatSync, readdirSync, statSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import { fail } from '../../diagnostics/diagnostic.js';
import type { SourceLocation } from '../../plan/plan.js';
import { ignoreErrors } from '../../util/ignore-errors.js';

/** A lock never holds against its own process, so a program that calls forge as a library is found by its descriptors. */
function isOpenHere(path: string): boolean {
  const { dev, ino } = statSync(path);
  const isThisFile = (name: string): boolean => {
    const stats = ignoreErrors(() => fstatSync(Number(name)));
    return stats?.dev === dev && stats.ino === ino;
  };
  return statSync('/dev/fd', { throwIfNoEntry: false }) !== undefined && readdirSync('/dev/fd').some(isThisFile);
}

/** Opens a DuckDB file for reading, which fails if a writer has it and keeps others out. Gives the function that closes it. */
export async function lockAgainstWriters(path: string, shown: string, place?: SourceLocation): Promise<() => void> {
  const failBusy = (): never =>
    fail(
      'write-failed',
      `${shown} is open in another program, or was not closed`,
      place,
      'close it there, or open it once in DuckDB; no output was changed',
    );
  if (isOpenHere(path)) failBusy();
  const options = { access_mode: 'read_only', threads: '1', autoload_known_extensions: 'false' };
  const instance = await DuckDBInstance.create(`duckdb:${path}`, options).catch(failBusy);
  // Changes in the log are no part of the copy that is about to replace the file.
  if (statSync(`${path}.wal`, { throwIfNoEntry: false })?.size) {
    instance.closeSync();
    failBusy();
  }
  return () => instance.closeSync();
}
