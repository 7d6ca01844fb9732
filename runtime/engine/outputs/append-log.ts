// The appends of runs that have not ended in success. A run that repeats one of these does not append its rows again.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { fail } from '../../diagnostics/diagnostic.js';
import type { WorkDirectoryLayout } from '../../project/work-directory.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import { writeRecord } from './durable.js';

export interface AppendRecord {
  /** The digest of the pipeline, its parameters, the task, the database and the table. */
  readonly key: string;
  /** The digest of the rows. */
  readonly rows: string;
  readonly transaction: string;
}

interface AppendFile {
  readonly format: 1;
  readonly appends: readonly AppendRecord[];
}

export class AppendLog {
  #records: readonly AppendRecord[] | undefined;
  /** The keys that this run has looked up, and whose records its success ends. */
  readonly #keys = new Set<string>();

  constructor(private readonly layout: WorkDirectoryLayout) {}

  get isUsed(): boolean {
    return this.#keys.size > 0;
  }

  find(key: string): AppendRecord[] {
    this.#keys.add(key);
    return this.#read().filter((record) => record.key === key);
  }

  /** Must come before the commit. */
  add(records: readonly AppendRecord[]): void {
    if (records.length === 0) return;
    this.#records = [...this.#read(), ...records];
    writeRecord(this.layout.appends, { format: 1, appends: this.#records } satisfies AppendFile, 'flushed');
  }

  /** A kill that follows this step makes the next run append again, so it is a run's last, and does not wait for the disk. */
  acknowledge(): void {
    const appends = this.#read().filter(({ key }) => !this.#keys.has(key));
    if (appends.length === 0) rmSync(this.layout.appends, { force: true });
    else writeRecord(this.layout.appends, { format: 1, appends } satisfies AppendFile, 'cached');
  }

  #read(): readonly AppendRecord[] {
    const path = this.layout.appends;
    if (this.#records) return this.#records;
    if (!existsSync(path)) return [];
    const file = ignoreErrors(() => JSON.parse(readFileSync(path, 'utf8')) as AppendFile);
    if (file?.format !== 1 || !Array.isArray(file.appends))
      fail(
        'write-failed',
        `${path} is damaged, or from a later forge, so it is not known whether the last run appended its rows`,
        'look in the table, then delete that file; no output was changed',
      );
    this.#records = file.appends;
    return file.appends;
  }
}
