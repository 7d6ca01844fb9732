import { join } from 'node:path';
import type { Connection } from '../../sql/connection.js';
import type { Executor, JobKind, JobResources, Jobs } from '../jobs.js';
import { audit } from './audit.js';
import { compare } from './compare.js';
import { copied } from './copied.js';
import { type Access, Database, REORDERING_OPTIMIZERS } from './database.js';
import { ingest, profile } from './files.js';
import { reads, shape } from './inspect.js';
import { bundle, forCopy, write } from './outputs.js';
import { preview, runQuery } from './query.js';

type Runner<K extends JobKind> = (
  connection: Connection,
  job: Jobs[K]['job'],
  binding: JobResources['binding'],
) => Promise<Jobs[K]['result']>;

const RUNNERS: { [K in JobKind]: Runner<K> } = {
  profile,
  ingest,
  query: runQuery,
  copied,
  shape,
  reads,
  audit,
  write,
  bundle,
  forCopy,
  preview,
  compare,
};

/** What Node takes, and the share of the rest that DuckDB keeps count of. */
const OUTSIDE_BYTES = 130e6;
const COUNTED_SHARE = 0.8;
const BYTES_A_THREAD = 400e6;

/** The thread count belongs to an instance, so each job has one to itself, and a one-thread job runs beside others. */
export class DuckDbExecutor implements Executor {
  readonly #idle: Database[] = [];
  #opened = 0;

  #lastJob: Promise<unknown> = Promise.resolve();

  /** `memory` is for the whole process, in bytes. */
  constructor(
    private readonly access: Required<Access>,
    private readonly memory?: number,
  ) {}

  /** A limit on memory belongs to an instance too, so under one the jobs take turns. */
  execute<K extends JobKind>(kind: K, job: Jobs[K]['job'], resources: JobResources): Promise<Jobs[K]['result']> {
    if (this.memory === undefined) return this.#run(kind, job, resources);
    const threads = Math.max(1, Math.min(resources.threads, Math.floor(this.memory / BYTES_A_THREAD)));
    const result = this.#lastJob.then(() => this.#run(kind, job, { ...resources, threads }));
    this.#lastJob = result.catch(() => {});
    return result;
  }

  async #run<K extends JobKind>(
    kind: K,
    job: Jobs[K]['job'],
    { threads, signal, binding }: JobResources,
  ): Promise<Jobs[K]['result']> {
    const database =
      this.#idle.pop() ??
      (await Database.open(
        { ...this.access, spill: join(this.access.spill, `spill-${this.#opened++}`) },
        this.memory && Math.floor((this.memory - OUTSIDE_BYTES) * COUNTED_SHARE),
      ));
    const session = await database.connect(signal);
    let isReusable = false;
    try {
      session.configure('threads', String(threads));
      session.configure('disabled_optimizers', REORDERING_OPTIMIZERS.join());
      const result = await RUNNERS[kind](session, job, binding);
      isReusable = true;
      return result;
    } finally {
      session.close();
      // Some errors leave an instance unusable.
      if (isReusable) this.#idle.push(database);
      else database.close();
    }
  }

  close(): void {
    for (const database of this.#idle.splice(0)) database.close();
  }
}
