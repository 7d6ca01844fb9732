// Assertions on how a command ended.
import { readFileSync, statSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { quoted } from '../diagnostics/wording.js';
import type { Verdict } from '../executors/jobs.js';
import type { Check } from '../plan/plan.js';
import type { Result } from './work/work.js';

const TEXT_BYTES_AT_MOST = 256 * 1024 * 1024;
const MATCH_MS_AT_MOST = 5000;

export type EndingCheck = Check & { readonly form: 'exit' | 'stream' };

export function isEndingCheck(check: Check): check is EndingCheck {
  return check.form === 'exit' || check.form === 'stream';
}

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

function problemWith(check: EndingCheck, ending: NonNullable<Result['ending']>): string | undefined {
  if (check.form === 'exit')
    return check.codes.includes(ending.exitCode) ? undefined : `it exited with code ${ending.exitCode}`;
  const { stream, equals, contains, matches } = check;
  if (statSync(ending[stream]).size > TEXT_BYTES_AT_MOST) return 'it is too long to be checked';
  const whole = readFileSync(ending[stream], 'utf8');
  const trimmed = (text: string): string =>
    text.slice(0, text.split('').findLastIndex((character) => character !== '\n' && character !== '\r') + 1);
  if (equals !== undefined && (whole.length > equals.length + 1000 || trimmed(whole) !== trimmed(equals)))
    return `it is ${quoted(whole)}`;
  const absent = contains.find((part) => !whole.includes(part));
  if (absent !== undefined) return `it lacks ${quoted(absent)}, and is ${quoted(whole)}`;
  return matches === undefined ? undefined : matchProblem(matches, whole);
}

export function judgeEnding(check: EndingCheck, ending: NonNullable<Result['ending']>): Verdict {
  return { failingRows: 0, problem: problemWith(check, ending) };
}
