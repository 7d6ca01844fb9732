import { join } from 'node:path';
import type { Connection } from '../../sql/connection.js';
import type { Allowance, Executor, JobKind, Jobs } from '../jobs.js';
import { audit } from './audit.js';
import { compare } from './compare.js';
import { type Access, Database, REORDERING_OPTIMIZERS } from './database.js';
import { digits, ingest, profile } from './files.js';
import { bundle, forCopy, write } from './outputs.js';
import { preview, runQuery } from './query.js';

const RUNNERS: { [K in JobKind]: (connection: Connection, job: Jobs[K]['job']) => Promise<Jobs[K]['result']> } = {
  profile,
  digits,
  ingest,
  query: runQuery,
  audit,
  write,
  bundle,
  forCopy,
  preview,
  compare,
};

/** The thread count belongs to an instance, so each job has one to itself, and a one-thread job runs beside others. */
export class DuckDbExecutor implements Executor {
  readonly #idle: Database[] = [];
  #opened = 0;

  constructor(private readonly access: Required<Access>) {}

  async execute<K extends JobKind>(
    kind: K,
    job: Jobs[K]['job'],
    { threads, signal }: Allowance,
  ): Promise<Jobs[K]['result']> {
    const database =
      this.#idle.pop() ??
      (await Database.open({ ...this.access, spill: join(this.access.spill, `spill-${this.#opened++}`) }));
    const session = await database.connect(signal);
    let sound = false;
    try {
      await session.rows(`SET threads = ${threads}; SET disabled_optimizers = '${REORDERING_OPTIMIZERS}'`);
      const result = await RUNNERS[kind](session, job);
      sound = true;
      return result;
    } finally {
      session.close();
      // Some errors leave an instance unusable.
      if (sound) this.#idle.push(database);
      else database.close();
    }
  }

  close(): void {
    for (const database of this.#idle.splice(0)) database.close();
  }
}
