// OpenAI, and the servers that copy its chat completions.

import type OpenAI from 'openai';
import type { ModelSettings } from '../../plan/plan.js';
import { environment } from '../../util/environment.js';
import { STANDARD_ADDRESSES, serverOf } from './address.js';
import { asOneObject, clientOptions, cloudProvider, translate, withFallback } from './cloud.js';
import { HttpFailure, type Identity, type ModelReply, type Provider } from './model.js';
import { optionalClient } from './transport.js';

export function openai(settings: ModelSettings): Provider {
  const address = serverOf('openai', settings);
  const common = cloudProvider(settings, address, 'set OPENAI_API_KEY, and for another address OPENAI_BASE_URL');
  const client = async (signal: AbortSignal): Promise<OpenAI> => {
    const { default: Client } = await optionalClient('openai', () => import('openai'));
    const key = address.isTrusted ? environment().OPENAI_API_KEY : undefined;
    if (!key && address.url === STANDARD_ADDRESSES.openai) throw new HttpFailure(401, 'there is no key');
    return new Client({ ...clientOptions(address, signal), apiKey: key || 'none' });
  };
  return {
    ...common,
    async identify(signal): Promise<Identity> {
      await client(signal);
      return common.presumed;
    },
    async complete({ messages, schema, temperature, seed, maxTokens, signal }): Promise<ModelReply> {
      const { chat } = await client(signal);
      // OpenAI's newer models refuse the old name of the limit, and most other servers know only that.
      const limit =
        address.url === STANDARD_ADDRESSES.openai ? { max_completion_tokens: maxTokens } : { max_tokens: maxTokens };
      const constraints = {
        temperature,
        seed,
        response_format: { type: 'json_schema', json_schema: { name: 'reply', schema: asOneObject(schema) } },
      } as const;
      const { choices, usage } = await withFallback((mode) =>
        chat.completions
          .create({ model: common.name, messages: [...messages], ...limit, ...(mode === 'plain' ? {} : constraints) })
          .catch(translate),
      );
      const { message, finish_reason: reason = 'unknown' } = choices?.[0] ?? {};
      return {
        text: message?.content ?? '',
        cutOff: reason === 'stop' ? undefined : reason,
        inputTokens: usage?.prompt_tokens,
        outputTokens: usage?.completion_tokens,
      };
    },
  };
}
