// What a call costs. The list comes with the package @pydantic/genai-prices, and is never fetched.
import { calcPrice } from '@pydantic/genai-prices';
import { roundCost } from '../util/cost.js';
import type { Pricing, TokenCounts } from './budget.js';

/** In US dollars for a million tokens. */
export interface Price {
  readonly input: number;
  readonly output: number;
  readonly cached_input?: number;
}

export type Prices = ReadonlyMap<string, Price>;

const LISTED_AS: Readonly<Record<string, string>> = { openai: 'openai', anthropic: 'anthropic', bedrock: 'aws' };
/** What may follow a name and leave it the same model: a date, a version or a tag. `-mini` makes another. */
const SAME_MODEL = /^([-@]\d{4}(-?\d\d-?\d\d)?|-latest|-v\d+)*(:.*)?$/;

function ownPrice(own: Prices, model: string): Price | undefined {
  const names = [...own.keys()].filter((name) =>
    name.endsWith('*')
      ? model.startsWith(name.slice(0, -1))
      : model.startsWith(name) && SAME_MODEL.test(model.slice(name.length)),
  );
  return own.get(model) ?? own.get(names.sort((a, b) => b.length - a.length)[0] ?? model);
}

function listedCost(provider: string, model: string, tokens: TokenCounts): number | undefined {
  const { input_tokens, output_tokens, cached_tokens = 0, cache_write_tokens = 0 } = tokens;
  const cached = { cache_read_tokens: cached_tokens, cache_write_tokens };
  const usage = { input_tokens, output_tokens, ...(cached_tokens + cache_write_tokens <= input_tokens && cached) };
  // A gateway may serve one vendor's model in another's protocol.
  for (const providerId of provider === 'ollama' ? [] : [LISTED_AS[provider], undefined]) {
    const found = calcPrice(usage, model, { providerId });
    if (found && Object.keys(found.model_price).length > 0) return found.total_price;
  }
  return undefined;
}

export function pricing(own: Prices): Pricing {
  return ({ provider, model, isFree }, tokens) => {
    const price = ownPrice(own, model);
    if (!price) {
      const listed = isFree ? 0 : listedCost(provider, model, tokens);
      return listed === undefined ? null : roundCost(listed);
    }
    const cached = Math.min(tokens.cached_tokens ?? 0, tokens.input_tokens);
    const input = (tokens.input_tokens - cached) * price.input + cached * (price.cached_input ?? price.input);
    return roundCost((input + tokens.output_tokens * price.output) / 1e6);
  };
}
