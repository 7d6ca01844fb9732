import type Anthropic from '@anthropic-ai/sdk';
import type { ModelSettings } from '../../plan/plan.js';
import { environment } from '../../util/environment.js';
import { STANDARD_ADDRESSES, serverOf } from './address.js';
import {
  asOneObject,
  clientOptions,
  cloudProvider,
  cutOffBy,
  REPLY_TOOL,
  splitSystem,
  translate,
  withFallback,
} from './cloud.js';
import { HttpFailure, type Identity, type ModelReply, type Provider } from './model.js';
import { optionalClient } from './transport.js';

export function anthropic(settings: ModelSettings): Provider {
  const address = serverOf('anthropic', settings);
  const common = cloudProvider(settings, address, 'set ANTHROPIC_API_KEY, and for another address ANTHROPIC_BASE_URL');
  const client = async (signal: AbortSignal): Promise<Anthropic> => {
    const { default: Client } = await optionalClient('@anthropic-ai/sdk', () => import('@anthropic-ai/sdk'));
    const { ANTHROPIC_API_KEY: key, ANTHROPIC_AUTH_TOKEN: token } = address.isTrusted
      ? environment()
      : ({} as NodeJS.ProcessEnv);
    if (!key && !token && address.url === STANDARD_ADDRESSES.anthropic) throw new HttpFailure(401, 'there is no key');
    const credentials = { apiKey: key || (token ? null : 'none'), authToken: token || null };
    return new Client({ ...clientOptions(address, signal), ...credentials });
  };
  return {
    ...common,
    async identify(signal): Promise<Identity> {
      await client(signal);
      return common.presumed;
    },
    // The API takes neither a temperature nor a seed.
    async complete({ messages, schema, maxTokens, signal }): Promise<ModelReply> {
      const api = await client(signal);
      const { system, turns } = splitSystem(messages);
      const constraints = {
        tools: [{ ...REPLY_TOOL, input_schema: asOneObject(schema) }],
        tool_choice: { type: 'tool', name: REPLY_TOOL.name } as const,
      };
      const { content, stop_reason, usage } = await withFallback((mode) =>
        api.messages
          .create({
            model: common.name,
            system,
            messages: turns,
            max_tokens: maxTokens,
            ...(mode === 'plain' ? {} : constraints),
          })
          .catch(translate),
      );
      const call = content.find((block) => block.type === 'tool_use');
      const text = call
        ? JSON.stringify(call.input)
        : content.map((block) => (block.type === 'text' ? block.text : '')).join('');
      return {
        text,
        cutOff: cutOffBy(stop_reason),
        inputTokens: usage?.input_tokens,
        outputTokens: usage?.output_tokens,
      };
    },
  };
}
