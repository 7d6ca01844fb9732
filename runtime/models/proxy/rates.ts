const WINDOW_MS = 60_000;

export type Rate = readonly [whose: string, perMinute: number];

/** Counts the calls of the last 60 seconds. */
export class Rates {
  readonly #times = new Map<string, number[]>();
  #sweptAt = performance.now();

  /** The first rate that has no room, and how long until it has. */
  exceeded(rates: readonly Rate[]): { rate: Rate; waitSeconds: number } | undefined {
    const now = performance.now();
    for (const rate of rates) {
      const times = this.#times.get(rate[0]) ?? [];
      while ((times[0] ?? now) <= now - WINDOW_MS) times.shift();
      if (times.length >= rate[1])
        return { rate, waitSeconds: Math.ceil(((times[0] ?? now) + WINDOW_MS - now) / 1000) };
    }
    return undefined;
  }

  count(rates: readonly Rate[]): void {
    const now = performance.now();
    for (const [whose] of rates) {
      const times = this.#times.get(whose) ?? [];
      times.push(now);
      this.#times.set(whose, times);
    }
    if (now - this.#sweptAt < WINDOW_MS) return;
    this.#sweptAt = now;
    for (const [whose, times] of this.#times) if ((times.at(-1) ?? 0) <= now - WINDOW_MS) this.#times.delete(whose);
  }
}
