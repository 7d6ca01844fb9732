// What a run may spend on models. The most that a call could use is reserved first, so concurrent calls cannot overshoot.
import { fail } from '../diagnostics/diagnostic.js';
import { counted, dollars } from '../diagnostics/wording.js';
import type { Budget } from '../plan/plan.js';

export interface TokenCounts {
  /** All of the prompt, the cached part included. */
  readonly input_tokens: number;
  readonly output_tokens: number;
  readonly cached_tokens?: number;
  readonly cache_write_tokens?: number;
}

export interface BilledModel {
  readonly provider: string;
  readonly model: string;
  /** It runs on the user's own hardware. */
  readonly isFree: boolean;
}

/** In US dollars. Null where the price is not known. */
export type Pricing = (billed: BilledModel, tokens: TokenCounts) => number | null;

export interface Reservation {
  /** The length that the reply may have. */
  readonly replyTokens: number;
  /** Releases what was not used, and returns the cost. */
  settle(used: TokenCounts): number | null;
}

/** Whether an Ollama server runs the model itself, and does not pass it to Ollama's cloud. */
export const isSelfHosted = (url: string, model: string): boolean =>
  !/[:-]cloud$/.test(model) && !/(^|\.)ollama\.com$/.test(new URL(url).hostname);

/** Overestimates for English and JSON, which take about four bytes a token. */
export function estimateTokens(messages: readonly { readonly content: string }[]): number {
  return messages.reduce((total, { content }) => total + Math.ceil(Buffer.byteLength(content) / 3) + 4, 0);
}

const PRICE_HELP = 'give it one under prices in forge.settings.yaml, which may be 0';

export class ModelBudget {
  /** A call was refused for lack of tokens or money. */
  isUsedUp = false;
  #tokens = 0;
  #cost = 0;

  constructor(
    private readonly limits: Budget,
    private readonly price: Pricing,
  ) {}

  get isLimited(): boolean {
    return (this.limits.tokens ?? this.limits.cost) !== undefined;
  }

  /** The reply is cut to what the budget leaves, but to no less than `atLeast`. */
  reserve(billed: BilledModel, prompt: number, reply: number, atLeast = reply): Reservation {
    const { tokens = Infinity, cost = Infinity } = this.limits;
    const costOf = (output_tokens: number): number | null =>
      this.price(billed, { input_tokens: prompt, output_tokens });
    const least = Math.min(reply, atLeast);
    if (cost < Infinity && costOf(least) === null)
      fail('budget-exceeded', `the price of ${billed.model} is not known, so budget.cost cannot be kept`, PRICE_HELP);
    let replyTokens = Math.min(reply, tokens - this.#tokens - prompt);
    if (replyTokens < least) {
      this.isUsedUp = true;
      const message = `the run's budget of ${counted(tokens, 'token')} is used up: ${this.#tokens} are spent, and the next call needs ${prompt + least} or more`;
      fail('budget-exceeded', message, 'raise budget.tokens');
    }
    const fits = (length: number): boolean => this.#cost + (costOf(length) ?? 0) <= cost + 1e-12;
    if (!fits(least)) {
      this.isUsedUp = true;
      const message = `the run's cost budget of ${dollars(cost)} is used up: ${dollars(this.#cost)} is spent, and the next call may cost ${dollars(costOf(least))}`;
      fail('budget-exceeded', message, 'raise budget.cost');
    }
    while (!fits(replyTokens)) replyTokens = Math.max(least, Math.floor(replyTokens * 0.9));
    const held = costOf(replyTokens) ?? 0;
    this.#tokens += prompt + replyTokens;
    this.#cost += held;
    return {
      replyTokens,
      settle: (used) => {
        const paid = this.price(billed, used);
        this.#tokens += used.input_tokens + used.output_tokens - prompt - replyTokens;
        this.#cost += (paid ?? 0) - held;
        return paid;
      },
    };
  }
}
