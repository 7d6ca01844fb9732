// Every edit that tuning makes to a spec, and every undoing, with the files as they were.
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ignoreErrors } from '../../util/ignore-errors.js';

export interface JournalEntry {
  readonly format: 1;
  readonly time: string;
  readonly action: 'write' | 'undo';
  /** Relative to the state folder. */
  readonly spec: string;
  readonly changes: readonly string[];
  readonly before: { readonly spec: string; readonly lock?: string };
  /** SHA-256 of the spec as this left it. */
  readonly after: string;
}

export class Journal {
  readonly path: string;

  constructor(stateDir: string) {
    this.path = join(stateDir, 'tuning-v1.jsonl');
  }

  /** The edits of a spec that are not undone, oldest first. */
  standing(spec: string): JournalEntry[] {
    const standing: JournalEntry[] = [];
    for (const line of existsSync(this.path) ? readFileSync(this.path, 'utf8').split('\n') : []) {
      const entry: JournalEntry | undefined = ignoreErrors(() => JSON.parse(line));
      if (entry?.format !== 1 || entry.spec !== spec || typeof entry.before?.spec !== 'string') continue;
      if (entry.action === 'write') standing.push(entry);
      else standing.pop();
    }
    return standing;
  }

  append(entry: Omit<JournalEntry, 'format' | 'time'>): void {
    const isTorn = existsSync(this.path) && readFileSync(this.path).at(-1) !== 10;
    appendFileSync(
      this.path,
      `${isTorn ? '\n' : ''}${JSON.stringify({ format: 1, time: new Date().toISOString(), ...entry })}\n`,
      { flush: true },
    );
  }
}
