const UNIT_MS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};
const PART = String.raw`(\d+(?:\.\d+)?) ?(ms|s|m|h|d|w) ?`;

export const DURATION_PATTERN = `^(${PART})+$`;

/** Milliseconds in text such as `30s` or `1h30m`, which must match `DURATION_PATTERN`. */
export function parseDuration(text: string): number {
  let total = 0;
  for (const [, amount, unit = ''] of text.matchAll(new RegExp(PART, 'g')))
    total += Number(amount) * (UNIT_MS[unit] ?? 0);
  return Math.round(total);
}

/** The shortest exact spelling in one unit. */
export function spellDuration(ms: number): string {
  const [unit, size] = Object.entries(UNIT_MS).findLast(([, size]) => ms >= size && ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}
