import { createRequire } from 'node:module';
import { once } from './promises.js';

export type Builtins = Pick<typeof import('node:fs'), 'openSync' | 'readSync' | 'writeSync' | 'closeSync'> &
  Pick<typeof import('node:buffer'), 'isUtf8'> &
  Pick<typeof import('node:crypto'), 'createHash'> & {
    /** For work that ends before other work starts. Fresh memory for each of many small files costs more than reading them. */
    readonly scratch: Buffer;
  };

/** Small enough to stay in the processor's cache. */
const SCRATCH_BYTES = 256 * 1024;

export const builtins = once((): Builtins => {
  const require = createRequire(import.meta.url);
  return {
    ...require('node:fs'),
    isUtf8: require('node:buffer').isUtf8,
    createHash: require('node:crypto').createHash,
    scratch: Buffer.allocUnsafe(SCRATCH_BYTES),
  };
});

// Some transpilers wrap each function in `__name`.
const PROLOGUE = `const __name = (value) => value;
const { parentPort, workerData } = require('node:worker_threads');
const { openSync, readSync, writeSync, closeSync } = require('node:fs');
const { isUtf8 } = require('node:buffer');
const builtins = { openSync, readSync, writeSync, closeSync, isUtf8, scratch: Buffer.allocUnsafe(${SCRATCH_BYTES}), createHash: (name) => require('node:crypto').createHash(name) };`;

/** `work` travels as its own text, so it may use nothing but its arguments. So may the `helpers` that it is passed. */
export async function onThread<Job, Result, Helpers extends ((...values: never[]) => unknown)[]>(
  work: (job: Job, builtins: Builtins, ...helpers: Helpers) => Result,
  job: Job,
  signal?: AbortSignal,
  ...helpers: Helpers
): Promise<Result> {
  signal?.throwIfAborted();
  const { Worker }: typeof import('node:worker_threads') = createRequire(import.meta.url)('node:worker_threads');
  const worker = new Worker(`${PROLOGUE}\nparentPort.postMessage((${work})(workerData, builtins, ${helpers}));`, {
    eval: true,
    workerData: job,
    execArgv: [],
    env: {},
  });
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      void worker.terminate();
      reject(signal?.reason);
    };
    signal?.addEventListener('abort', stop);
    worker.once('message', resolve).once('error', reject);
    worker.once('exit', () => signal?.removeEventListener('abort', stop));
  });
}
