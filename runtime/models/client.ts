// The planner's client for a model. Every call is reserved from the budget first, and becomes an event.

import { diagnosticsOf, rethrow } from '../diagnostics/diagnostic.js';
import { Secrets } from '../diagnostics/secrets.js';
import type { Emit, ModelCall } from '../events/events.js';
import type { ModelSettings } from '../plan/plan.js';
import { environment } from '../util/environment.js';
import { once } from '../util/promises.js';
import { estimateTokens, type ModelBudget } from './budget.js';
import type { ModelReply, ModelRequest, Provider } from './providers/model.js';
import { callServer } from './retries.js';

const DEFAULT_TIMEOUT_MS = 600_000;
const IDENTIFY_MS_AT_MOST = 30_000;
/** A call that leaves less than this for the reply is not worth making. */
const REPLY_TOKENS_AT_LEAST = 128;
/** Errors that mean that no model has read the prompt. */
const UNBILLED = ['model-unreachable', 'model-missing', 'model-busy', 'prompt-too-large'];
const CREDENTIALS = [
  'OLLAMA_API_KEY',
  'OPENAI_API_KEY',
  'ANTHROPIC_API_KEY',
  'ANTHROPIC_AUTH_TOKEN',
  'AWS_SECRET_ACCESS_KEY',
  'AWS_SESSION_TOKEN',
  'AWS_BEARER_TOKEN_BEDROCK',
];

type CallOutcome = Pick<ModelCall, 'reply' | 'input_tokens' | 'output_tokens' | 'cut_off' | 'error'>;

interface ClientSettings {
  readonly model: ModelSettings;
  readonly budget: ModelBudget;
  readonly secrets: Secrets;
  readonly emit: Emit;
  readonly signal: AbortSignal;
}

export class ModelClient {
  readonly identity = once(() => this.#callServer((signal) => this.provider.identify(signal), IDENTIFY_MS_AT_MOST));

  constructor(
    readonly provider: Provider,
    private readonly settings: ClientSettings,
  ) {}

  async call(task: string, wanted: Omit<ModelRequest, 'signal'>): Promise<ModelReply> {
    const { emit, secrets, budget } = this.settings;
    const identity = await this.identity();
    const messages = wanted.messages.map(({ role, content }) => ({ role, content: secrets.mask(content) }));
    const prompt = estimateTokens(messages);
    const { provider, name: model } = this.provider;
    const billed = { provider, model, isFree: identity.isFree ?? false };
    const { replyTokens: maxTokens, settle } = budget.reserve(billed, prompt, wanted.maxTokens, REPLY_TOKENS_AT_LEAST);
    const start = performance.now();
    const record = (outcome: CallOutcome): void => {
      emit({
        type: 'model-call',
        task,
        provider,
        model,
        messages,
        temperature: wanted.temperature,
        seed: wanted.seed,
        latency_ms: Math.round(performance.now() - start),
        ...outcome,
        cost: settle(outcome),
      });
    };
    try {
      const reply = await this.#callServer((signal) =>
        this.provider.complete({ ...wanted, messages, maxTokens, signal }, identity),
      );
      record({
        reply: reply.text,
        input_tokens: reply.inputTokens ?? prompt,
        output_tokens: reply.outputTokens ?? estimateTokens([{ content: reply.text }]),
        cut_off: reply.cutOff,
      });
      return reply;
    } catch (thrown) {
      const [{ code = '', message = undefined } = {}] = diagnosticsOf(thrown);
      record({ reply: '', input_tokens: UNBILLED.includes(code) ? 0 : prompt, output_tokens: 0, error: message });
      throw thrown;
    }
  }

  /** Masks credentials in errors, as a server may quote the key that it refuses. */
  async #callServer<T>(call: (signal: AbortSignal) => Promise<T>, most = Infinity): Promise<T> {
    try {
      return await callServer(
        this.provider,
        Math.min(most, this.settings.model.timeoutMs ?? DEFAULT_TIMEOUT_MS),
        this.settings.signal,
        call,
      );
    } catch (thrown) {
      const credentials = new Secrets(CREDENTIALS.flatMap((name) => environment()[name] || []));
      rethrow(thrown, (each) => credentials.maskAll(each));
    }
  }
}
