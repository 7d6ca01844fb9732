import { Agent, fetch as undiciFetch } from 'undici';
import { optionalPackage } from '../../diagnostics/optional.js';
import type { Address } from './address.js';
import { Unreachable } from './model.js';

/** A model may think for longer than the five minutes after which Node's own fetch gives up. */
const noTimeouts = new Agent({ headersTimeout: 0, bodyTimeout: 0 });

/** What the clients may send to an address that gets no credential. They read more of the environment than their key. */
const PLAIN_HEADERS = /^(accept|content-type|user-agent|anthropic-version)$/;

export function fetchFor({ isTrusted }: Address, signal: AbortSignal): typeof fetch {
  return async (input, init) => {
    const headers = [...new Headers(init?.headers)].filter(([name]) => isTrusted || PLAIN_HEADERS.test(name));
    try {
      // A redirect could carry a key to another address.
      const options = {
        method: init?.method,
        body: init?.body as string | undefined,
        headers,
        signal,
        dispatcher: noTimeouts,
        redirect: 'error',
      } as const;
      return (await undiciFetch(String(input), options)) as unknown as Response;
    } catch (thrown) {
      signal.throwIfAborted();
      const { cause, message } = thrown as Error & { cause?: { code?: string; message?: string } };
      throw new Unreachable(cause?.code ?? cause?.message ?? message);
    }
  };
}

/** The clients of cloud providers are optional, as few users need each. */
export const optionalClient = <T>(name: string, load: () => Promise<T>): Promise<T> =>
  optionalPackage(name, 'this provider', 'model-unreachable', load);
