// Where a model is, and whether credentials may go there.

import { fail } from '../../diagnostics/diagnostic.js';
import type { ModelSettings } from '../../plan/plan.js';
import { MODEL_VARIABLES, type ModelProvider } from '../../plan/providers.js';
import { environment } from '../../util/environment.js';

export interface Address {
  readonly url: string;
  /** The environment or the provider named it. An address that only a spec names gets no credential. */
  readonly isTrusted: boolean;
  readonly isLoopback: boolean;
}

export function normalise(text: string, origin: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    fail('invalid-value', `${origin} is not an http or https address`, 'write one such as http://localhost:11434');
  if (url.username || url.password || url.search)
    fail(
      'invalid-value',
      `${origin} holds a credential or a query`,
      "put the key in the provider's environment variable",
    );
  return `${url.origin}${url.pathname}`.replace(/\/+$/, '');
}

/** `OLLAMA_HOST` is often what the server binds to: no scheme, perhaps no port, perhaps every interface. */
function completeHost(text: string): string {
  const bare = !text.includes('://');
  const host = (bare ? `http://${text}` : text).replace(/\/\/(0\.0\.0\.0|\[::\]|(?=:))/, '//127.0.0.1');
  return bare && !/:\d+(\/|$)/.test(text) ? host.replace(/^(http:\/\/[^/]+)/, '$1:11434') : host;
}

export const STANDARD_ADDRESSES: Readonly<Record<ModelProvider, string>> = {
  openai: 'https://api.openai.com/v1',
  anthropic: 'https://api.anthropic.com',
  ollama: 'http://127.0.0.1:11434',
};

/** `complete` fills in what a provider lets its users leave out. */
export function addressOf(
  { url: written }: ModelSettings,
  variable: string,
  standard: string,
  complete = (text: string): string => text,
): Address {
  const fromEnvironment = environment()[variable]?.trim();
  const own = fromEnvironment ? normalise(complete(fromEnvironment), variable) : standard;
  const url = written === undefined ? own : normalise(complete(written), 'model.url');
  return { url, isTrusted: url === own, isLoopback: /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(url).hostname) };
}

export function serverOf(provider: ModelProvider, settings: ModelSettings): Address {
  return addressOf(
    settings,
    MODEL_VARIABLES[provider].address,
    STANDARD_ADDRESSES[provider],
    provider === 'ollama' ? completeHost : undefined,
  );
}
