// Hands queries and commands to workers, and brings their results back as if they had been made here.

import { lstatSync, readdirSync, readlinkSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MissingObject, type SharedStore } from '../cache/shared-store.js';
import { Failure, fail } from '../diagnostics/diagnostic.js';
import { suspend } from '../engine/tasks/deadline.js';
import type { Identity, JobOrigin, Needs, Workers } from '../engine/workers.js';
import type { Emit } from '../events/events.js';
import type { CommandJob, CommandOutcome } from '../executors/command-job.js';
import type { Jobs } from '../executors/jobs.js';
import type { WorkDirectory } from '../project/work-directory.js';
import { copyToNew } from '../util/copy-file.js';
import { digestOf } from '../util/digest.js';
import { getOrAdd } from '../util/maps.js';
import { allOf } from '../util/promises.js';
import { ENGINE } from '../util/version.js';
import type { JobRequest, StoredFile } from './job.js';
import type { Dispatcher } from './queue/dispatcher.js';
import { mapFiles, type Reply, type Results } from './reply.js';

const SENDS_AT_MOST = 4;

export class Coordinator implements Workers {
  #withdrawn: Error | undefined;
  readonly #identities = new Map<string, Promise<Identity>>();

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly store: SharedStore,
    private readonly state: WorkDirectory,
    private readonly emit: Emit,
  ) {}

  query(
    { body, columns, environment, into }: Jobs['query']['job'],
    how: { oneThread?: boolean; isLarge: boolean },
    origin: JobOrigin,
  ): Promise<Jobs['query']['result']> {
    const { variables, asOf } = environment;
    const prepare = async (): Promise<JobRequest & { kind: 'query' }> => {
      const tables = environment.tables.map(async ([name, { columns, rows, picks, constants, files }]) => ({
        name,
        columns,
        rows,
        picks,
        constants,
        objects: await allOf(files.map((path) => this.store.put(path))),
      }));
      const { oneThread = false, isLarge } = how;
      return { kind: 'query', body, columns, variables, asOf, oneThread, isLarge, tables: await allOf(tables) };
    };
    return this.#send(prepare, origin, async ({ object, rows, warnings }) => {
      await this.#receive(object, into);
      return { rows, warnings };
    });
  }

  command(
    job: CommandJob,
    needs: Needs & { readonly masked: readonly string[] },
    origin: JobOrigin,
  ): Promise<CommandOutcome> {
    const { argv, env, creates, limits, keepsData, checks } = job;
    const prepare = async (): Promise<JobRequest & { kind: 'command' }> => {
      const files: StoredFile[] = [];
      for (const { from, at } of job.files) await this.#gather(from, at, 'declared', files);
      return {
        kind: 'command',
        ...needs,
        args: argv.slice(1),
        env: env.map(([name, value]) => ({ name, value })),
        files,
        creates,
        limits,
        keepsData,
        checks,
      };
    };
    return this.#send(prepare, origin, (outcome) =>
      mapFiles(outcome, (object) => this.#receive(object, this.state.temporaryPath())),
    );
  }

  /** With no worker connected, the last answer is reused, so that a run with nothing to do needs none. */
  identify(needs: Needs, origin: JobOrigin): Promise<Identity> {
    const key = digestOf(['workers', ENGINE, needs]);
    const ask = async (): Promise<Identity> => {
      const known = this.state.read<Identity>(key);
      if (known && !(await this.dispatcher.hasWorkers())) return known;
      const prepare = async (): Promise<JobRequest & { kind: 'identify' }> => ({ kind: 'identify', ...needs });
      const identity = await this.#send(prepare, origin, async (result) => result);
      this.state.write(key, identity);
      return identity;
    };
    return getOrAdd(this.#identities, key, ask);
  }

  /** After a failure, tasks that only wait for a worker are skipped, as they would be here. */
  withdraw(reason: Error): void {
    this.#withdrawn = reason;
    this.dispatcher.withdraw(reason);
  }

  resume(): void {
    this.#withdrawn = undefined;
  }

  async #gather(path: string, at: string, role: 'declared' | 'member', files: StoredFile[]): Promise<void> {
    const isMember = role === 'member';
    const stats = isMember ? lstatSync(path) : statSync(path);
    if (stats.isSymbolicLink()) files.push({ at, isMember, target: readlinkSync(path) });
    else if (stats.isFile())
      files.push({ at, isMember, object: await this.store.put(path), executable: (stats.mode & 0o100) !== 0 });
    else if (stats.isDirectory()) {
      files.push({ at, isMember });
      for (const name of readdirSync(path)) await this.#gather(join(path, name), `${at}/${name}`, 'member', files);
    }
  }

  async #receive(object: string, into: string): Promise<string> {
    copyToNew(await this.store.fetchRequired(object), into);
    return into;
  }

  /** After an error of the queue or the store the job is sent again, which spends none of the task's retries. */
  async #send<O extends JobRequest, T>(
    prepare: () => Promise<O>,
    { task, signal }: JobOrigin,
    take: (result: Results[O['kind']]) => Promise<T>,
  ): Promise<T> {
    const clock = suspend(signal);
    let usedMs = 0;
    try {
      for (let sends = 1; ; sends++) {
        const order = await prepare();
        if (this.#withdrawn) throw this.#withdrawn;
        const job = { engine: ENGINE, task: task.name, place: task.place, timeoutMs: clock.leftMs, order };
        const reply = (await this.dispatcher.send(job, signal)) as Reply<Results[O['kind']]>;
        const { worker, result, diagnostics, stopped } = reply;
        let { lacks } = reply;
        if (order.kind !== 'identify' && stopped !== 'abandoned' && lacks === undefined)
          this.emit({ type: 'task-placed', task: task.name, worker });
        usedMs = stopped === 'timeout' ? Infinity : reply.elapsedMs;
        if (diagnostics) throw new Failure(diagnostics);
        if (stopped === 'timeout' && !result) clock.expire();
        try {
          if (result) return await take(result);
        } catch (thrown) {
          if (!(thrown instanceof MissingObject)) throw thrown;
          lacks = thrown.message;
        }
        this.store.forget();
        if (sends < SENDS_AT_MOST) continue;
        if (lacks === undefined)
          fail(
            'queue-failed',
            `${task.name}: ${worker} keeps taking this run to have ended`,
            task.place,
            "check that the machines' clocks agree",
          );
        fail(
          'store-failed',
          `${task.name}: the object ${lacks} does not pass between here and ${worker}`,
          task.place,
          'check that both have the same --store, and that it is sound',
        );
      }
    } finally {
      clock.resume(usedMs);
    }
  }
}
