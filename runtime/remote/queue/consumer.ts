// A worker's end of the queue.
import type { Job } from 'bullmq';
import { Connection, type Heartbeat, JOBS, RUNS } from './connection.js';

/** A dead worker's job is delivered again after its lease and up to two checks. */
const LEASE = { lockDuration: 10_000, stalledInterval: 3000, maxStalledCount: 3 };
const CHECK_EVERY_MS = 500;
const BEAT_EVERY_MS = 1500;
/** It allows for clocks that differ. */
const SILENT_MS_AT_MOST = 30_000;

export interface Consumer {
  readonly shown: string;
  /** Takes no more jobs, and waits for the active ones. */
  drain(): Promise<void>;
}

export async function consume(
  address: string,
  concurrency: number,
  perform: (data: unknown, abandoned: AbortSignal) => Promise<unknown>,
  onError: (message: string) => void,
  signal: AbortSignal,
): Promise<Consumer> {
  const connection = await Connection.open(address, signal);
  const runs = connection.queue<Heartbeat>(RUNS);
  await connection.ready(signal);
  const active = new Set<Promise<unknown>>();
  const handle = async (job: Job<{ run?: unknown } | undefined>): Promise<unknown> => {
    const { data } = job;
    const controller = new AbortController();
    const checkRun = async (): Promise<void> => {
      const entry = await runs.getJob(String(data?.run));
      if (!entry || Date.now() - entry.data.at > SILENT_MS_AT_MOST) controller.abort();
    };
    await checkRun();
    const timer = setInterval(() => checkRun().catch(() => {}), CHECK_EVERY_MS);
    // A worker that is draining is no longer listed, so the coordinator needs another sign of it.
    const beat = setInterval(() => job.updateProgress(0).catch(() => {}), BEAT_EVERY_MS);
    const work = perform(data, controller.signal).finally(() => {
      clearInterval(timer);
      clearInterval(beat);
      active.delete(work);
    });
    active.add(work);
    return work;
  };
  const worker = connection.own(
    new connection.classes.Worker(JOBS, handle, { ...connection.options, ...LEASE, concurrency, runRetryDelay: 1000 }),
  );
  let lastError = { message: '', at: 0 };
  worker.on('error', ({ message, name }) => {
    if (message !== lastError.message || Date.now() - lastError.at > SILENT_MS_AT_MOST) onError(message || name);
    lastError = { message, at: Date.now() };
  });
  await connection.ready(signal);
  return {
    shown: connection.shown,
    async drain(): Promise<void> {
      const closed = worker.close();
      closed.catch(() => {});
      // A job that was being fetched just then becomes active a moment later.
      do
        await Promise.all([
          ...active,
          Promise.race([closed.catch(() => {}), new Promise((wake) => setTimeout(wake, CHECK_EVERY_MS))]),
        ]);
      while (active.size > 0);
      await connection.close(closed);
    },
  };
}
