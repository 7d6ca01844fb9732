import { type ChatRequest, Ollama } from 'ollama';
import type { ModelSettings } from '../../plan/plan.js';
import { environment } from '../../util/environment.js';
import { isSelfHosted } from '../budget.js';
import { serverOf } from './address.js';
import { HttpFailure, type Identity, type ModelReply, type Provider } from './model.js';
import { fetchFor } from './transport.js';

const DEFAULT_CONTEXT = 8192;

export function ollamaClient(settings: ModelSettings, signal: AbortSignal): Ollama {
  const address = serverOf('ollama', settings);
  const key = environment().OLLAMA_API_KEY;
  const send = fetchFor(address, signal);
  // Errors are thrown here, as the client would print on standard output when an error is not JSON.
  const checked: typeof fetch = async (input, init) => {
    const response = await send(input, init);
    if (response.ok) return response;
    const body = await response.text();
    throw new HttpFailure(
      response.status,
      /"error"\s*:\s*"((?:[^"\\]|\\.)*)"/.exec(body)?.[1] ?? body,
      response.headers.get('retry-after'),
    );
  };
  return new Ollama({
    host: address.url,
    fetch: checked,
    headers: key ? { Authorization: `Bearer ${key}` } : undefined,
  });
}

export function ollama(settings: ModelSettings): Provider {
  const name = settings.name ?? 'qwen2.5-coder:7b';
  const { url, isLoopback } = serverOf('ollama', settings);
  const client = (signal: AbortSignal): Ollama => ollamaClient(settings, signal);
  const presumed = { isLocal: isLoopback && isSelfHosted(url, name), context: settings.context ?? DEFAULT_CONTEXT };

  return {
    provider: 'ollama',
    name,
    address: url,
    presumed,
    fixes: {
      unreachable: 'start it with `ollama serve`, or set OLLAMA_HOST',
      missing: `run \`ollama pull ${name}\``,
      refused: 'set OLLAMA_API_KEY, with the address in OLLAMA_HOST',
    },

    async identify(signal): Promise<Identity> {
      const { models = [] } = await client(signal).list();
      const found = models.find((model) =>
        [name, `${name}:latest`].some((each) => each.toLowerCase() === model.name?.toLowerCase()),
      );
      if (!found) throw new HttpFailure(404, `it has ${models.map((model) => model.name).join(', ') || 'none'}`);
      // The length only lowers the context, so a server that will not tell it is no obstacle.
      const details = await client(signal)
        .show({ model: name })
        .catch(() => undefined);
      const length = Object.entries(details?.model_info ?? {}).find(([fact]) => fact.endsWith('.context_length'))?.[1];
      const isCloud = [found, details].some((each) => each && 'remote_host' in each && each.remote_host);
      return {
        digest: found.digest,
        isLocal: presumed.isLocal && !isCloud,
        isFree: isSelfHosted(url, name) && !isCloud,
        context: Math.min(presumed.context, Number(length) || Infinity),
      };
    },

    async complete({ messages, schema, temperature, seed, maxTokens, signal }, { context }): Promise<ModelReply> {
      // Without `truncate` and `shift`, which the client's types lack, a long prompt is silently truncated.
      const request = {
        model: name,
        messages: [...messages],
        format: schema,
        truncate: false,
        shift: false,
        options: { temperature, seed, num_ctx: context, num_predict: maxTokens },
      };
      let text = '';
      for await (const part of await client(signal).chat({ ...(request as ChatRequest), stream: true })) {
        text += part.message?.content ?? '';
        if (part.done)
          return {
            text,
            cutOff: part.done_reason === 'stop' ? undefined : (part.done_reason ?? 'unknown'),
            inputTokens: part.prompt_eval_count,
            outputTokens: part.eval_count,
          };
      }
      throw new Error('the stream ended early');
    },
  };
}
