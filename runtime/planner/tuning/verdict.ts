// Whether a candidate is better. One that passes less often never is, however cheap.
import { roundCost } from '../../util/cost.js';
import type { Proposal } from './proposals.js';

export interface Trial {
  readonly passed: boolean;
  /** Shows progress where one of several failing tasks is fixed. */
  readonly tasks_passed: number;
  readonly attempts: number;
  readonly tokens: number;
  /** Null where a call had no known price. */
  readonly cost: number | null;
  readonly latency_ms: number;
  readonly error?: string;
}

/** Means over the trials. */
export interface Measures extends Omit<Trial, 'passed'> {
  readonly trials: number;
  readonly pass_rate: number;
}

export function measure(trials: readonly Trial[]): Measures {
  const mean = (of: (trial: Trial) => number): number =>
    trials.reduce((sum, trial) => sum + of(trial), 0) / trials.length;
  return {
    trials: trials.length,
    pass_rate: mean(({ passed }) => Number(passed)),
    tasks_passed: mean(({ tasks_passed }) => tasks_passed),
    attempts: mean(({ attempts }) => attempts),
    tokens: Math.round(mean(({ tokens }) => tokens)),
    cost: trials.some(({ cost }) => cost === null) ? null : roundCost(mean(({ cost }) => cost ?? 0)),
    latency_ms: Math.round(mean(({ latency_ms }) => latency_ms)),
    error: trials.find(({ error }) => error)?.error,
  };
}

/** In order of weight, each with the share and the amount by which a difference is more than noise. */
const COSTS = [
  ['cost', 0.05, 0, 'costs less', 'costs more'],
  ['attempts', 0.05, 0, 'needs fewer attempts', 'needs more attempts'],
  ['tokens', 0.1, 0, 'uses fewer tokens', 'uses more tokens'],
  ['latency_ms', 0.3, 1000, 'is faster', 'is slower'],
] as const;

export function judge({ kind }: Proposal, now: Measures, best: Measures): { accepted: boolean; verdict: string } {
  if (now.pass_rate !== best.pass_rate) {
    const accepted = now.pass_rate > best.pass_rate;
    return { accepted, verdict: `passes ${accepted ? 'more' : 'less'} often` };
  }
  if (kind !== 'removal' && now.tasks_passed !== best.tasks_passed) {
    const accepted = now.tasks_passed > best.tasks_passed;
    return { accepted, verdict: `lets ${accepted ? 'more' : 'fewer'} tasks pass` };
  }
  if (now.pass_rate === 0) return { accepted: false, verdict: 'never passes' };
  if (kind === 'removal') return { accepted: true, verdict: 'passes as often with less to do' };
  if (kind === 'retries' || kind === 'timeout') return { accepted: false, verdict: 'passes no more often' };
  if (now.cost === null && best.cost !== null) return { accepted: false, verdict: 'has no known price' };
  for (const [name, share, amount, less, more] of COSTS) {
    const own = now[name];
    const other = best[name];
    if (own !== null && other !== null && Math.abs(own - other) > Math.max(amount, share * other))
      return { accepted: own < other, verdict: `passes as often, and ${own < other ? less : more}` };
  }
  return { accepted: false, verdict: 'is no better' };
}
