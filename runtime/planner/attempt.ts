// One attempt at a plan, as a state machine: plan, validate, execute, critique, and then pin or retry.
import { defineReply } from '../compiler/definition.js';
import type { Question } from '../compiler/question.js';
import { readReply } from '../compiler/reply.js';
import { collect, type Diagnostic, error } from '../diagnostics/diagnostic.js';
import type { AttemptResult } from '../engine/attempts.js';
import type { Emit, PlanStep } from '../events/events.js';
import type { ModelReply } from '../models/providers/model.js';
import type { Fields } from '../plan/definition.js';
import type { Task } from '../plan/plan.js';
import { SourceText } from '../spec/source-text.js';
import type { ProposalEvaluator } from './evaluator.js';
import { dataFault, type Fault, plainFault } from './feedback.js';
import { declined, jsonOf } from './parse-reply.js';

/** All that flows through the steps. Each fills in its own part. */
export interface Attempt {
  readonly number: number;
  readonly candidate: number;
  reply?: ModelReply;
  /** In canonical form. It is this that is compiled, so that what is proved is exactly what is pinned. */
  plan?: Fields;
  digest?: string;
  task?: Task;
  tried?: AttemptResult;
  /** The model's reason for writing no plan. */
  declined?: string;
  faults: readonly Fault[];
  /** The faults for people. With none, what is worth a warning. */
  diagnostics: readonly Diagnostic[];
}

export interface Means {
  readonly question: Question;
  readonly bench: ProposalEvaluator;
  readonly emit: Emit;
  readonly askModel: () => Promise<ModelReply>;
}

type Working = Exclude<PlanStep, 'pin' | 'retry'>;

function reject(attempt: Attempt, diagnostics: readonly Diagnostic[], faults = diagnostics.map(plainFault)): 'retry' {
  Object.assign(attempt, { diagnostics, faults });
  return 'retry';
}

const STEPS: Readonly<Record<Working, (attempt: Attempt, means: Means) => Promise<PlanStep>>> = {
  async plan(attempt, { question: { name, form }, askModel }): Promise<PlanStep> {
    const reply = await askModel();
    attempt.reply = reply;
    const problems: Diagnostic[] = [];
    attempt.plan = await collect(problems, () => {
      const { text, value } = jsonOf(reply);
      attempt.declined = declined(value);
      return attempt.declined === undefined
        ? defineReply(readReply(new SourceText(`<reply for ${name}>`, text), form))
        : undefined;
    });
    if (attempt.declined !== undefined)
      problems.push(error('model-declined', `the model cannot do ${name}: ${attempt.declined}`));
    return attempt.plan ? 'validate' : reject(attempt, problems);
  },

  async validate(attempt, { question }): Promise<PlanStep> {
    const { task, digest, diagnostics, sawData } = await question.compile(attempt.plan as Fields);
    const errors = diagnostics.filter(({ severity }) => severity === 'error');
    Object.assign(attempt, { task, digest, diagnostics });
    return task ? 'execute' : reject(attempt, errors, sawData ? errors.map((each) => dataFault(each)) : undefined);
  },

  async execute(attempt, { bench }): Promise<PlanStep> {
    attempt.tried = await bench.execute(attempt.task as Task);
    return 'critique';
  },

  async critique(attempt, { bench }): Promise<PlanStep> {
    const { faults, diagnostics, findings } = await bench.critique(
      attempt.task as Task,
      attempt.tried as AttemptResult,
    );
    if (faults.length > 0) return reject(attempt, diagnostics, [...faults]);
    attempt.diagnostics = [...attempt.diagnostics, ...findings];
    return 'pin';
  },
};

/** A pinned plan enters at `validate`. Gives whether the plan may be pinned. */
export async function advance(attempt: Attempt, from: Working, means: Means): Promise<boolean> {
  let step: PlanStep = from;
  while (step !== 'pin' && step !== 'retry') {
    const next: PlanStep = await STEPS[step](attempt, means);
    const passed = next !== 'retry';
    means.emit({
      type: 'plan-step',
      task: means.question.name,
      attempt: attempt.number,
      candidate: attempt.candidate,
      step,
      passed,
      diagnostics: passed ? [] : attempt.diagnostics,
    });
    step = next;
  }
  return step === 'pin';
}
