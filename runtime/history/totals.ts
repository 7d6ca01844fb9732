// Sums over runs. The totals of one run and of many have the same form, so they add up in any grouping.

import { roundCost } from '../util/cost.js';
import { compareText } from '../util/digest.js';
import { getOrAdd } from '../util/maps.js';

export interface Usage {
  /** Of a task: how often it was reached. Of a model: the runs that called it. */
  readonly runs: number;
  readonly failed: number;
  readonly duration_ms: number;
  /** Computed, so not those from the cache. */
  readonly rows: number;
  readonly calls: number;
  readonly input_tokens: number;
  readonly output_tokens: number;
  /** In US dollars, without the calls that have no known price. */
  readonly cost: number;
  readonly unpriced_calls: number;
}

export interface Totals extends Usage {
  readonly by_task: readonly (Usage & { readonly pipeline: string; readonly task: string })[];
  /** A model's duration is the latency of its calls. */
  readonly by_model: readonly (Usage & { readonly provider: string; readonly model: string })[];
  /** In UTC. */
  readonly by_day: readonly (Usage & { readonly day: string })[];
}

const ZERO: Usage = {
  runs: 0,
  failed: 0,
  duration_ms: 0,
  rows: 0,
  calls: 0,
  input_tokens: 0,
  output_tokens: 0,
  cost: 0,
  unpriced_calls: 0,
};
const FIELDS = Object.keys(ZERO) as (keyof Usage)[];
type Sum = { -readonly [K in keyof Usage]: number };

function addTo(sum: Sum, usage: Partial<Usage>): void {
  for (const field of FIELDS) sum[field] += usage[field] ?? 0;
  sum.cost = roundCost(sum.cost);
}

class Groups<Label extends object> {
  readonly #sums = new Map<string, Label & Sum>();

  add(key: string, label: Label, usage: Partial<Usage>): void {
    const sum = getOrAdd(this.#sums, key, () => Object.assign(label, ZERO));
    addTo(sum, usage);
  }

  get all(): (Label & Usage)[] {
    return [...this.#sums].sort(([a], [b]) => compareText(a, b)).map(([, sum]) => ({ ...sum }));
  }
}

export class Tally {
  readonly whole: Sum = { ...ZERO };
  readonly #tasks = new Groups<{ pipeline: string; task: string }>();
  readonly #models = new Groups<{ provider: string; model: string }>();
  readonly #days = new Groups<{ day: string }>();

  addToTask(pipeline: string, task: string, usage: Partial<Usage>): void {
    this.#tasks.add(`${pipeline}\0${task}`, { pipeline, task }, usage);
  }

  addToModel(provider: string, model: string, usage: Partial<Usage>): void {
    this.#models.add(`${model}\0${provider}`, { provider, model }, usage);
  }

  /** Also adds to the overall sum, which is the sum of the days. */
  addToDay(time: string, usage: Partial<Usage>): void {
    const day = time.slice(0, 10);
    this.#days.add(day, { day }, usage);
    addTo(this.whole, usage);
  }

  add({ by_task, by_model, by_day }: Totals): void {
    for (const usage of by_task) this.addToTask(usage.pipeline, usage.task, usage);
    for (const usage of by_model) this.addToModel(usage.provider, usage.model, usage);
    for (const usage of by_day) this.addToDay(usage.day, usage);
  }

  get totals(): Totals {
    return { ...this.whole, by_task: this.#tasks.all, by_model: this.#models.all, by_day: this.#days.all };
  }
}

export function sumTotals(parts: Iterable<Totals>): Totals {
  const tally = new Tally();
  for (const part of parts) tally.add(part);
  return tally.totals;
}
