// The budgets and rates of a limits file.

import { systemReason } from '../../diagnostics/diagnostic.js';
import { dollars, quoted } from '../../diagnostics/wording.js';
import type { CallLabels } from '../../events/events.js';
import type { ProxyLimits } from '../../spec/settings.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import { today } from '../../util/instant.js';
import type { Pricing } from '../budget.js';
import { type Rate, Rates } from './rates.js';
import type { Admission, UsageEstimate } from './recorder.js';
import type { Refusal } from './routes.js';
import type { Scope, Spender, Spending } from './spending.js';

export interface Caller extends CallLabels {
  readonly session: string;
}

/** `what` identifies the budget, so that it is warned of only once. */
export type OnOverBudget = (what: string, message: string) => void;

const overBudget = (message: string): Refusal => ({ status: 429, code: 'budget_exceeded', message });

export class Limiter {
  readonly #rates = new Rates();

  constructor(
    private readonly limits: ProxyLimits,
    private readonly price: Pricing,
    private readonly spending: Spending,
  ) {}

  /** `traceProblem` is why the call could not be recorded, if it could not. */
  admit(estimate: UsageEstimate, caller: Caller, traceProblem: unknown, onOverBudget: OnOverBudget): Admission {
    const rates = this.#ratesOf(caller);
    const full = this.#rates.exceeded(rates);
    if (full) {
      const message = `the rate limit ${full.label} is ${full.perMinute} a minute; try again in ${full.waitSeconds} s`;
      return { status: 429, code: 'rate_limit_exceeded', message, retryAfterSeconds: full.waitSeconds };
    }
    const spender = { day: today(), session: caller.session, agent: caller.agent };
    const budgets = (['session', 'agent', 'daily'] as const).flatMap((scope) => {
      const most = this.limits.budgets?.[scope];
      return most === undefined || (scope === 'agent' && caller.agent === undefined) ? [] : [[scope, most] as const];
    });
    let admission: Admission;
    try {
      if (traceProblem && budgets.length > 0) throw traceProblem;
      admission = this.#reserve(estimate, spender, budgets, onOverBudget);
    } catch (thrown) {
      return overBudget(`spending cannot be recorded (${systemReason(thrown)}), so no call under a budget is made`);
    }
    if (!('code' in admission)) this.#rates.count(rates);
    return admission;
  }

  #ratesOf(caller: Caller): Rate[] {
    return (['global', 'session', 'agent', 'user'] as const).flatMap((scope): Rate[] => {
      const perMinute = this.limits.rate?.[scope];
      const name = scope === 'global' ? '' : caller[scope];
      return perMinute === undefined || name === undefined
        ? []
        : [{ label: name ? `of the ${scope} ${JSON.stringify(name)}` : 'for all calls', perMinute }];
    });
  }

  #reserve(
    { billed, prompt, reply, atLeast }: UsageEstimate,
    spender: Spender,
    budgets: readonly (readonly [Scope, number])[],
    onOverBudget: OnOverBudget,
  ): Admission {
    const { spending } = this;
    const costOf = (output_tokens: number): number | null =>
      this.price(billed, { input_tokens: prompt, output_tokens });
    const most = costOf(reply);
    const least = costOf(atLeast) ?? 0;
    const held = budgets.length > 0 ? (most ?? 0) : 0;
    // The reservation is written before the sums are read, so that of two proxies at least one sees the other's.
    if (budgets.length > 0) spending.add(spender, held);
    const before = (scope: Scope): number => spending.spent(spender, scope) - held;
    const [scope, limit] =
      budgets.find(([scope, limit]) => most === null || (least > 0 && before(scope) + least > limit + 1e-9)) ?? [];
    let warning: string | undefined;
    if (scope) {
      const what =
        scope === 'daily'
          ? `the daily budget of ${spender.day}`
          : `the budget of the ${scope} ${quoted(spender[scope] ?? '')}`;
      warning =
        most === null
          ? `the price of ${billed.model} is not known, so ${what} cannot be kept; give it one under prices`
          : `${what} is ${dollars(limit)}: ${dollars(Math.max(0, before(scope)))} is spent or set aside, and this call may cost ${dollars(least)}`;
      const { action = 'block' } = this.limits.budgets ?? {};
      if (action !== 'block') onOverBudget(`${spender.day} ${most === null ? billed.model : what}`, warning);
      if (action !== 'warn') {
        spending.add(spender, -held);
        return overBudget(warning);
      }
    }
    return {
      warning,
      settle: (used) => {
        const cost = this.price(billed, used);
        if ((cost ?? 0) !== held) ignoreErrors(() => spending.add(spender, (cost ?? 0) - held));
        return cost;
      },
    };
  }
}
