import type { ModelSettings } from '../../plan/plan.js';
import { anthropic } from './anthropic.js';
import { bedrock } from './bedrock.js';
import type { CustomModel, ModelReply, Provider } from './model.js';
import { ollama } from './ollama.js';
import { openai } from './openai.js';

export type ModelOption = CustomModel | CustomModel['complete'];

function custom(option: ModelOption): Provider {
  const model: CustomModel =
    typeof option === 'function' ? { name: option.name || 'unnamed', complete: option } : option;
  const presumed = { isLocal: model.local ?? false, isFree: model.local, context: model.context ?? 32_768 };
  const fix = 'check the function given as model';
  return {
    provider: model.provider ?? 'function',
    name: model.name,
    address: 'this process',
    presumed,
    fixes: { unreachable: fix, missing: fix, refused: fix },
    identify: async () => presumed,
    async complete(request): Promise<ModelReply> {
      const reply = await model.complete(request);
      return typeof reply === 'string' ? { text: reply } : reply;
    },
  };
}

export function providerFor(settings: ModelSettings, option?: ModelOption): Provider {
  return option ? custom(option) : { ollama, openai, anthropic, bedrock }[settings.provider ?? 'ollama'](settings);
}
