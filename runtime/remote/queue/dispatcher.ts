// The coordinator's end of the queue. BullMQ delivers each job and recovers it from a dead worker; this waits for the reply.
import { randomBytes } from 'node:crypto';
import type { Queue } from 'bullmq';
import { error, Failure } from '../../diagnostics/diagnostic.js';
import { spellDuration } from '../../util/duration.js';
import { Connection, type Heartbeat, JOBS, RUNS } from './connection.js';

const TICK_MS = 1000;
const NOTICE_AFTER_MS = 2500;
const CHECKED_EACH_TICK = 16;
const DAY_MS = 86_400_000;
/** What a coordinator that died could not remove. */
const KEPT = { age: 3600 };

interface Pending {
  readonly data: object;
  isAdded: boolean;
  settle(outcome: { readonly reply: unknown } | { readonly failure: unknown }): void;
}

export interface WaitOptions {
  /** How long a run waits with no worker, or with no answer from the queue. */
  readonly waitMs: number;
  onWaiting(why: string): void;
}

export class Dispatcher {
  readonly #run = `run-${randomBytes(8).toString('hex')}`;
  readonly #jobs: Queue;
  readonly #runs: Queue<Heartbeat, unknown, string, Heartbeat, unknown, string>;
  readonly #pending = new Map<string, Pending>();
  readonly #removals = new Set<Promise<unknown>>();
  #timer: NodeJS.Timeout | undefined;
  #heartbeat: Promise<unknown> = Promise.resolve();
  #sent = 0;
  #isChecking = false;
  #answeredAt = 0;
  #workersAt = 0;
  #lastNotice: string | undefined;
  #gaveUp: Failure | undefined;

  private constructor(
    private readonly connection: Connection,
    private readonly waiting: WaitOptions,
  ) {
    this.#jobs = connection.queue(JOBS);
    this.#runs = connection.queue(RUNS);
    connection
      .own(new connection.classes.QueueEvents(JOBS, connection.options))
      .on('completed', ({ jobId, returnvalue }) => this.#pending.get(jobId)?.settle({ reply: returnvalue }))
      .on('progress', ({ jobId }) => {
        if (this.#pending.has(jobId)) this.#workersAt = performance.now();
      })
      .on('failed', ({ jobId, failedReason }) => this.#lost(jobId, failedReason));
  }

  static async open(address: string, waiting: WaitOptions, signal: AbortSignal): Promise<Dispatcher> {
    const connection = await Connection.open(address, signal);
    const dispatcher = new Dispatcher(connection, waiting);
    await connection.ready(signal);
    dispatcher.#tick();
    dispatcher.#timer = setInterval(() => dispatcher.#tick(), TICK_MS);
    dispatcher.#track(dispatcher.#runs.clean(DAY_MS * 30, 1000, 'wait'));
    return dispatcher;
  }

  /** A server that does not answer has none. */
  hasWorkers(): Promise<boolean> {
    const silent = new Promise<number>((resolve) => setTimeout(resolve, NOTICE_AFTER_MS, 0).unref());
    return Promise.race([this.#jobs.getWorkersCount().catch(() => 0), silent]).then((count) => count > 0);
  }

  send(job: object, signal: AbortSignal): Promise<unknown> {
    const id = `${this.#run}-${this.#sent++}`;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      if (this.#gaveUp) throw this.#gaveUp;
      const stop = (): void => pending.settle({ failure: signal.reason });
      const pending: Pending = {
        data: { ...job, run: this.#run },
        isAdded: false,
        settle: (outcome) => {
          signal.removeEventListener('abort', stop);
          this.#pending.delete(id);
          this.#track(this.#jobs.remove(id));
          if ('reply' in outcome) this.#workersAt = performance.now();
          return 'reply' in outcome ? resolve(outcome.reply) : reject(outcome.failure);
        },
      };
      signal.addEventListener('abort', stop);
      if (this.#pending.size === 0) this.#workersAt = performance.now();
      this.#pending.set(id, pending);
      void this.#add(id, pending);
    });
  }

  /** Takes back the jobs that no worker has begun. */
  withdraw(reason: unknown): void {
    for (const [id, pending] of this.#pending)
      this.#track(this.#jobs.remove(id).then((removed) => removed && pending.settle({ failure: reason })));
  }

  /** Workers then stop what they are doing for this run. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#timer = undefined;
    await this.connection.close(
      Promise.all([...this.#removals, this.#heartbeat.then(() => this.#runs.remove(this.#run))]),
    );
  }

  #track(work: Promise<unknown>): void {
    const tracked = work.catch(() => {}).finally(() => this.#removals.delete(tracked));
    this.#removals.add(tracked);
  }

  /** An id is taken once, so adding a job again does no harm. */
  async #add(jobId: string, pending: Pending): Promise<void> {
    if (this.#answeredAt === 0) await this.#heartbeat;
    await this.#jobs
      .add('job', pending.data, { jobId, removeOnComplete: KEPT, removeOnFail: KEPT })
      .catch((thrown) => this.connection.note(thrown));
    pending.isAdded = true;
  }

  #lost(id: string, reason: string | undefined): void {
    const help = 'see the logs of the workers; a task that keeps ending them may need more memory';
    this.#pending.get(id)?.settle({
      failure: new Failure([error('queue-failed', `no worker finished the job: ${reason}`, help)]),
    });
  }

  #tick(): void {
    if (!this.#isChecking) {
      this.#isChecking = true;
      this.#heartbeat = this.#sendHeartbeat().catch((thrown) => this.connection.note(thrown));
      void this.#heartbeat
        .then(() => this.#check())
        .catch((thrown) => this.connection.note(thrown))
        .finally(() => {
          this.#isChecking = false;
        });
    }
    if (this.#pending.size === 0) return;
    const { shown, lastError } = this.connection;
    const { waitMs, onWaiting } = this.waiting;
    const aloneMs = performance.now() - this.#workersAt;
    const isSilent = performance.now() - this.#answeredAt > NOTICE_AFTER_MS;
    const why = isSilent
      ? `the queue at ${shown} does not answer`
      : aloneMs > NOTICE_AFTER_MS
        ? `no worker is connected to ${shown}`
        : undefined;
    if (why && why !== this.#lastNotice) onWaiting(why);
    this.#lastNotice = why;
    if (!why || aloneMs < waitMs) return;
    const help = `${isSilent ? `check the server (${lastError})` : 'start one with `forge worker`'}, or raise --queue-timeout`;
    this.#gaveUp = new Failure([
      error('queue-failed', `${why}, and the run has waited ${spellDuration(waitMs)}`, help),
    ]);
    for (const pending of this.#pending.values()) pending.settle({ failure: this.#gaveUp });
  }

  async #sendHeartbeat(): Promise<void> {
    const heartbeat = { at: Date.now() };
    const entry = await this.#runs.getJob(this.#run);
    await (entry ? entry.updateData(heartbeat) : this.#runs.add('run', heartbeat, { jobId: this.#run }));
    this.#answeredAt = performance.now();
    // A server that has lost this has lost the jobs too.
    if (!entry) for (const [id, pending] of this.#pending) if (pending.isAdded) void this.#add(id, pending);
  }

  /** Events can be missed across a restart, so the oldest jobs are also asked after. */
  async #check(): Promise<void> {
    if (this.#pending.size === 0 || !this.#timer) return;
    if ((await this.#jobs.getWorkersCount()) > 0) this.#workersAt = performance.now();
    for (const [id, pending] of [...this.#pending].filter(([, { isAdded }]) => isAdded).slice(0, CHECKED_EACH_TICK)) {
      const job = await this.#jobs.getJob(id);
      if (!this.#pending.has(id)) continue;
      if (!job) await this.#add(id, pending);
      else if (job.returnvalue) pending.settle({ reply: job.returnvalue });
      else if (job.finishedOn) this.#lost(id, job.failedReason);
    }
  }
}
