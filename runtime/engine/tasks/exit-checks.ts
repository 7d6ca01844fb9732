// Evaluates assertions on a command's exit code and its output streams.
import { readFileSync, statSync } from 'node:fs';
import { streamProblem } from '../../executors/stream-checks.js';
import type { Check } from '../../plan/plan.js';
import { digestOf } from '../../util/digest.js';
import type { TaskOutput } from './work.js';

export type EndingCheck = Check & { readonly form: 'exit' | 'stream' };

export function isEndingCheck(check: Check): check is EndingCheck {
  return check.form === 'exit' || check.form === 'stream';
}

export function endingProblem(check: EndingCheck, ending: NonNullable<TaskOutput['ending']>): string | undefined {
  if (check.form === 'exit')
    return check.codes.includes(ending.exitCode) ? undefined : `it exited with code ${ending.exitCode}`;
  const verdicts = ending.verdicts?.[check.stream];
  if (verdicts) return verdicts[digestOf(check)] ?? undefined;
  const path = ending[check.stream];
  return streamProblem(check, statSync(path).size, () => readFileSync(path, 'utf8'));
}
