// Calls a model server: retries while it is busy, breaks the circuit if it stays busy, and turns failures into diagnostics.

import { setTimeout as sleep } from 'node:timers/promises';
import {
  type CircuitBreakerPolicy,
  ConsecutiveBreaker,
  circuitBreaker,
  handleWhen,
  isBrokenCircuitError,
} from 'cockatiel';
import { Aborted, Failure, fail } from '../diagnostics/diagnostic.js';
import { shortened } from '../diagnostics/wording.js';
import { Deadline } from '../util/deadline.js';
import { spellDuration } from '../util/duration.js';
import { getOrAdd } from '../util/maps.js';
import { HttpFailure, type Provider, Unreachable } from './providers/model.js';

const FAILURES_BEFORE_BREAKING = 5;
const BROKEN_FOR_MS = 30_000;
const FIRST_WAIT_MS = 250;
const WAIT_MS_AT_MOST = 60_000;

const isBusy = (thrown: unknown): thrown is HttpFailure =>
  thrown instanceof HttpFailure && [429, 502, 503, 529].includes(thrown.status);

/** One breaker for each address, shared by all the pipelines that a program locks. */
const breakers = new Map<string, CircuitBreakerPolicy>();

function breakerFor({ address }: Provider): CircuitBreakerPolicy {
  return getOrAdd(breakers, address, () =>
    circuitBreaker(handleWhen(isBusy), {
      halfOpenAfter: BROKEN_FOR_MS,
      breaker: new ConsecutiveBreaker(FAILURES_BEFORE_BREAKING),
    }),
  );
}

function waitAfter({ retryAfter }: HttpFailure, tries: number): number {
  const asked = /^[\d.]+$/.test(retryAfter ?? '')
    ? Number(retryAfter) * 1000
    : Date.parse(retryAfter ?? '') - Date.now();
  return Math.min(WAIT_MS_AT_MOST, Number.isNaN(asked) ? FIRST_WAIT_MS * 2 ** (tries - 1) : Math.max(0, asked));
}

function explain(thrown: unknown, { provider, name, address, fixes }: Provider): never {
  if (thrown instanceof Failure || thrown instanceof Aborted) throw thrown;
  const server = `the ${provider} server at ${address}`;
  const text = shortened((thrown instanceof Error ? thrown.message : String(thrown)).trim().replace(/\s+/g, ' '), 300);
  if (thrown instanceof Unreachable) fail('model-unreachable', `cannot reach ${server}: ${text}`, fixes.unreachable);
  if (isBrokenCircuitError(thrown))
    fail(
      'model-busy',
      `${server} was busy ${FAILURES_BEFORE_BREAKING} times in a row, and is left alone for ${spellDuration(BROKEN_FOR_MS)}`,
      'try again later',
    );
  if (isBusy(thrown)) fail('model-busy', `${server} stays busy: HTTP ${thrown.status}, ${text}`, 'try again later');
  if (/context (length|window|size)|too long|too many (input )?tokens/i.test(text))
    fail(
      'prompt-too-large',
      `the prompt does not fit the context of ${name}: ${text}`,
      'raise model.context, or give the task fewer columns',
    );
  if (!(thrown instanceof HttpFailure))
    return fail('model-failed', `${name} failed while replying: ${text}`, `see the log of ${server}`);
  if (thrown.status === 404) fail('model-missing', `${server} has no model ${name}: ${text}`, fixes.missing);
  return fail(
    'model-failed',
    `${server} refused the request: HTTP ${thrown.status}, ${text}`,
    [401, 403].includes(thrown.status) ? fixes.refused : undefined,
  );
}

/** A function given as a model may ignore its signal. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason));
    work.then(resolve, reject);
  });
}

export async function callServer<T>(
  provider: Provider,
  timeoutMs: number,
  signal: AbortSignal,
  call: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  for (let tries = 1; ; tries++) {
    signal.throwIfAborted();
    const deadline = new Deadline(signal);
    deadline.endAfter(timeoutMs, new Error('stalled'));
    try {
      return await breakerFor(provider).execute(() => untilAborted(call(deadline.signal), deadline.signal));
    } catch (thrown) {
      signal.throwIfAborted();
      if (deadline.signal.aborted)
        fail(
          'model-stalled',
          `${provider.name} stalled: there was no whole reply within the timeout of ${spellDuration(timeoutMs)}`,
          'raise model.timeout, or use a smaller model',
        );
      if (!isBusy(thrown) || tries === FAILURES_BEFORE_BREAKING) explain(thrown, provider);
      await sleep(waitAfter(thrown, tries), undefined, { signal }).catch(() => signal.throwIfAborted());
    } finally {
      deadline.close();
    }
  }
}
