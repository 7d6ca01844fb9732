// What the providers behind a cloud vendor's client share.

import { fail } from '../../diagnostics/diagnostic.js';
import type { ModelSettings } from '../../plan/plan.js';
import type { Address } from './address.js';
import { HttpFailure, type Message, type Provider, Unreachable } from './model.js';
import { fetchFor } from './transport.js';

const DEFAULT_CONTEXT = 32_768;

export const REPLY_TOOL = { name: 'reply', description: 'Gives the one JSON object that was asked for.' };

export function cloudProvider(
  settings: ModelSettings,
  { url, isLoopback }: Address,
  credentials: string,
): Omit<Provider, 'identify' | 'complete'> {
  const {
    provider = '',
    name = fail('missing-key', `the provider ${provider} needs a model's name`, 'add name under model'),
  } = settings;
  return {
    provider,
    name,
    address: url,
    presumed: { isLocal: isLoopback, context: settings.context ?? DEFAULT_CONTEXT },
    fixes: {
      unreachable: 'check the address and the network',
      missing: 'check model.name',
      refused: `${credentials}; an address that only the spec names is sent no credential`,
    },
  };
}

/** These providers want one object at the top, not a choice of two. */
export function asOneObject(schema: object): { type: 'object'; properties: Record<string, unknown> } {
  const choices = 'anyOf' in schema ? (schema.anyOf as { properties: object }[]) : [];
  return { type: 'object', properties: Object.assign({}, ...choices.map(({ properties }) => properties)) };
}

export function splitSystem(messages: readonly Message[]): {
  system: string;
  turns: { role: 'user' | 'assistant'; content: string }[];
} {
  return {
    system: messages.flatMap(({ role, content }) => (role === 'system' ? content : [])).join('\n'),
    turns: messages.flatMap(({ role, content }) => (role === 'system' ? [] : { role, content })),
  };
}

/** The errors of the OpenAI and Anthropic clients, which have the same form. */
export function translate(thrown: unknown): never {
  const { status, message, headers, cause } = thrown as {
    status?: number;
    message: string;
    headers?: Headers;
    cause?: unknown;
  };
  if (cause instanceof Unreachable) throw cause;
  throw status === undefined ? thrown : new HttpFailure(status, message, headers?.get('retry-after'));
}

/** Anthropic and Bedrock name their stop reasons alike. */
export const cutOffBy = (reason: string | null | undefined): string | undefined =>
  reason === 'end_turn' || reason === 'tool_use' ? undefined : (reason ?? 'unknown');

export type RequestMode = 'constrained' | 'plain';

/** Retries as a plain request, as not every model takes a schema, a tool or a temperature. Replies are validated anyway. */
export async function withFallback<T>(call: (mode: RequestMode) => Promise<T>): Promise<T> {
  try {
    return await call('constrained');
  } catch (thrown) {
    if (
      thrown instanceof HttpFailure &&
      thrown.status === 400 &&
      /schema|response_format|tool|temperature|seed/i.test(thrown.message)
    )
      return call('plain');
    throw thrown;
  }
}

/** For the OpenAI and Anthropic clients. forge does the retrying and the timing itself. */
export function clientOptions(
  address: Address,
  signal: AbortSignal,
): { baseURL: string; maxRetries: number; timeout: number; fetch: typeof fetch } {
  return { baseURL: address.url, maxRetries: 0, timeout: 2 ** 31 - 1, fetch: fetchFor(address, signal) };
}
