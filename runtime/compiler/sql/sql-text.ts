import type { Origin } from '../../plan/plan.js';

/** Generated SQL, with the lines in it that a user wrote. */
export interface SqlText {
  readonly sql: string;
  readonly origins: readonly Origin[];
}

export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** The edits are in order and do not overlap. Each origin still covers what became of its line. */
export function edited({ sql, origins }: SqlText, edits: readonly Edit[]): SqlText {
  const result = edits.reduceRight((text, edit) => text.slice(0, edit.start) + edit.text + text.slice(edit.end), sql);
  const growth = (some: readonly Edit[]): number =>
    some.reduce((total, { start, end, text }) => total + text.length - (end - start), 0);
  const moved = origins.map((origin) => {
    const at = sql.indexOf(origin.text);
    const touching = edits.filter(({ start, end }) => start < at + origin.text.length && end > at);
    if (at < 0 || touching.length === 0) return origin;
    const from = Math.min(at, touching[0]?.start ?? at);
    const to = Math.max(at + origin.text.length, touching.at(-1)?.end ?? 0);
    const shift = growth(edits.filter(({ end }) => end <= from));
    return { ...origin, text: result.slice(from + shift, to + shift + growth(touching)) };
  });
  return { sql: result, origins: moved };
}
