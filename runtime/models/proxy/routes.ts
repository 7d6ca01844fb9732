// The paths that the proxy passes on. Any other could spend without being counted, or change the provider's state.
import type { ModelProvider } from '../../plan/providers.js';
import { anthropicMessages } from './anthropic.js';
import { ollamaChat } from './ollama.js';
import { openAiChat, openAiResponses } from './openai.js';
import type { Protocol } from './protocol.js';

export interface Route {
  readonly provider: ModelProvider;
  readonly path: string;
  readonly query: string;
  /** Absent for what costs nothing, and is not recorded. */
  readonly protocol?: Protocol;
}

const ROUTES: readonly (readonly [line: RegExp, provider: ModelProvider, protocol?: Protocol])[] = [
  [/^POST (\/v1)?\/chat\/completions$/, 'openai', openAiChat],
  [/^POST (\/v1)?\/responses$/, 'openai', openAiResponses],
  [/^POST \/v1\/messages$/, 'anthropic', anthropicMessages],
  [/^POST \/api\/(chat|generate)$/, 'ollama', ollamaChat],
  [/^GET \/v1\/models(\/\w[\w.:-]*)?$/, 'openai'],
  [/^POST \/v1\/messages\/count_tokens$/, 'anthropic'],
  [/^GET \/api\/(tags|version|ps)$|^POST \/api\/show$/, 'ollama'],
];

export function routeOf({
  method,
  url = '',
  headers,
}: {
  method?: string;
  url?: string;
  headers: NodeJS.Dict<unknown>;
}): Route | undefined {
  const [path = '', query = ''] = url.split(/(?=\?)(.*)/s);
  const [, provider, protocol] = ROUTES.find(([line]) => line.test(`${method} ${path}`)) ?? [];
  // Both list their models at one path.
  const isAnthropic = provider === 'openai' && !protocol && headers['anthropic-version'] !== undefined;
  return provider && { provider: isAnthropic ? 'anthropic' : provider, path, query, protocol };
}

export interface Refusal {
  readonly status: number;
  readonly code:
    | 'budget_exceeded'
    | 'rate_limit_exceeded'
    | 'invalid_request'
    | 'request_too_large'
    | 'upstream_failed';
  readonly message: string;
  readonly retryAfterSeconds?: number;
}

const ANTHROPIC_TYPES: Readonly<Record<number, string>> = {
  401: 'authentication_error',
  403: 'permission_error',
  404: 'not_found_error',
  413: 'request_too_large',
  429: 'rate_limit_error',
  502: 'api_error',
};
const OPENAI_TYPES: Partial<Record<Refusal['code'], string>> = {
  budget_exceeded: 'insufficient_quota',
  rate_limit_exceeded: 'rate_limit_error',
  upstream_failed: 'server_error',
};

/** In the provider's own shape, so that its client raises the error that the program expects. */
export function errorBody(provider: ModelProvider, { status, code, message: text }: Refusal): object {
  const message = `forge: ${text}`;
  if (provider === 'ollama') return { error: message };
  return provider === 'anthropic'
    ? { type: 'error', error: { type: ANTHROPIC_TYPES[status] ?? 'invalid_request_error', message } }
    : { error: { message, type: OPENAI_TYPES[code] ?? 'invalid_request_error', param: null, code } };
}
