import { getOrAdd } from '../../util/maps.js';

const WINDOW_MS = 60_000;

export interface Rate {
  readonly label: string;
  readonly perMinute: number;
}

/** Counts the calls of the last 60 seconds. */
export class Rates {
  readonly #times = new Map<string, number[]>();
  #sweptAt = performance.now();

  /** The first rate that has no room, and how long until it has. */
  exceeded(rates: readonly Rate[]): (Rate & { waitSeconds: number }) | undefined {
    const now = performance.now();
    for (const rate of rates) {
      const times = this.#times.get(rate.label) ?? [];
      while ((times[0] ?? now) <= now - WINDOW_MS) times.shift();
      if (times.length >= rate.perMinute)
        return { ...rate, waitSeconds: Math.ceil(((times[0] ?? now) + WINDOW_MS - now) / 1000) };
    }
    return undefined;
  }

  count(rates: readonly Rate[]): void {
    const now = performance.now();
    for (const { label } of rates) getOrAdd(this.#times, label, () => []).push(now);
    if (now - this.#sweptAt < WINDOW_MS) return;
    this.#sweptAt = now;
    for (const [label, times] of this.#times) if ((times.at(-1) ?? 0) <= now - WINDOW_MS) this.#times.delete(label);
  }
}
