import { distance } from 'fastest-levenshtein';

const LISTED_AT_MOST = 12;
const QUOTED_AT_MOST = 120;

/** Use this to shorten text that is not masked yet. The ellipsis tells masking that a secret may have been cut. */
export function shortened(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most).replace(/[\uD800-\uDBFF]$/, '')}…` : text;
}

export function quoted(text: string): string {
  return JSON.stringify(shortened(text, QUOTED_AT_MOST));
}

export function counted(count: number, noun: string): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}

type Name = string | { readonly name: string };

const nameOf = (each: Name): string => (typeof each === 'string' ? each : each.name);

export function listed(items: readonly Name[], most = LISTED_AT_MOST): string {
  const shown = items.slice(0, most).map(nameOf).join(', ');
  return items.length > most ? `${shown} and ${items.length - most} more` : shown;
}

export function closest(wanted: string, known: readonly Name[]): string | undefined {
  const simplify = (text: string): string => text.toLowerCase().replace(/[\s_-]/g, '');
  const letters = (text: string): string => [...text].sort().join('');
  const target = simplify(wanted);
  let best: string | undefined;
  let bestDistance = Math.max(1, Math.floor(target.length / 3)) + 1;
  for (const candidate of known.map(nameOf)) {
    const simple = simplify(candidate);
    let edits = distance(target, simple);
    // Swapped letters are one typo, though they are two edits.
    if (edits === 2 && letters(target) === letters(simple)) edits = 1;
    if (edits < bestDistance && edits < target.length) [best, bestDistance] = [candidate, edits];
  }
  return best;
}

/** Names the nearest of `known`, or else lists them as "the <plural> are …". */
export function suggest(wanted: string, known: readonly Name[], plural: string): string {
  const near = closest(wanted, known);
  if (near !== undefined) return `did you mean ${quoted(near)}?`;
  return known.length > 0 ? `the ${plural} are ${listed(known, 24)}` : `there are no ${plural}`;
}

export function sized(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`;
}

export function elapsed(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  return ms < 60_000
    ? `${(ms / 1000).toFixed(1)} s`
    : `${Math.floor(ms / 60_000)} min ${Math.floor((ms % 60_000) / 1000)} s`;
}

/** Small sums keep three digits. */
export function dollars(amount: number | null | undefined): string {
  if (amount == null) return 'no known price';
  if (amount === 0 || amount >= 1) return `$${amount.toFixed(2)}`;
  return `$${amount.toFixed(Math.min(10, 2 - Math.floor(Math.log10(amount)))).replace(/(\.\d\d\d*?)0+$/, '$1')}`;
}
