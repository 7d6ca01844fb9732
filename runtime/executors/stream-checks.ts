// Assertions on what a command printed.
import { runInNewContext } from 'node:vm';
import { quoted } from '../diagnostics/wording.js';
import type { Check } from '../plan/plan.js';

export type StreamCheck = Extract<Check, { readonly form: 'stream' }>;

export const CHECKED_BYTES_AT_MOST = 256 * 1024 * 1024;
const MATCH_MS_AT_MOST = 5000;

/** A pattern can take for ever, and only a script's timeout can stop one. */
function matchProblem(pattern: string, text: string): string | undefined {
  try {
    return runInNewContext("new RegExp(pattern, 'm').test(text)", { pattern, text }, { timeout: MATCH_MS_AT_MOST })
      ? undefined
      : 'nothing in it matches';
  } catch {
    return 'the pattern takes too long to match';
  }
}

/** Why the check fails on a stream of so many bytes, if it does. */
export function streamProblem(
  { equals, contains, matches }: StreamCheck,
  bytes: number,
  read: () => string,
): string | undefined {
  if (bytes > CHECKED_BYTES_AT_MOST) return 'it is too long to be checked';
  const whole = read();
  const trimmed = (text: string): string =>
    text.slice(0, text.split('').findLastIndex((character) => character !== '\n' && character !== '\r') + 1);
  if (equals !== undefined && (whole.length > equals.length + 1000 || trimmed(whole) !== trimmed(equals)))
    return `it is ${quoted(whole)}`;
  const absent = contains.find((part) => !whole.includes(part));
  if (absent !== undefined) return `it lacks ${quoted(absent)}, and is ${quoted(whole)}`;
  return matches === undefined ? undefined : matchProblem(matches, whole);
}
