// One attempt at a plan: a model's proposal is parsed, validated, executed and critiqued. Each step is an event.
import { defineReply } from '../compiler/definition.js';
import type { Question } from '../compiler/question.js';
import { readReply } from '../compiler/reply.js';
import { collect, type Diagnostic, error } from '../diagnostics/diagnostic.js';
import type { TaskOutput } from '../engine/tasks/work.js';
import type { Emit, PlanStep } from '../events/events.js';
import type { ModelReply } from '../models/providers/model.js';
import type { Fields } from '../plan/definition.js';
import type { Task } from '../plan/plan.js';
import { SourceText } from '../spec/source-text.js';
import type { ProposalEvaluator } from './evaluator.js';
import { dataFeedback, type Feedback, specFeedback } from './feedback.js';
import { declined, jsonOf } from './parse-reply.js';

export interface Attempt {
  /** From 1. A pinned plan that is checked again is attempt 0. */
  readonly number: number;
  readonly candidate: number;
  readonly question: Question;
  readonly evaluator: ProposalEvaluator;
  readonly emit: Emit;
}

export interface Verified {
  readonly status: 'verified';
  /** In canonical form. This form is compiled, so that what is verified is exactly what is pinned. */
  readonly proposal: Fields;
  readonly digest: string;
  readonly task: Task;
  readonly result: TaskOutput | undefined;
  readonly warnings: readonly Diagnostic[];
}

export interface Rejected {
  readonly status: 'rejected' | 'declined';
  /** Absent where the reply could not be parsed. */
  readonly proposal?: Fields;
  readonly feedback: readonly Feedback[];
  /** The same errors, for the user. */
  readonly diagnostics: readonly Diagnostic[];
}

/** A step has failed if it is given diagnostics. */
export function emitStep(attempt: Attempt, step: PlanStep, diagnostics?: readonly Diagnostic[]): void {
  const { number, candidate, question, emit } = attempt;
  const outcome = { passed: diagnostics === undefined, diagnostics: diagnostics ?? [] };
  emit({ type: 'plan-step', task: question.name, attempt: number, candidate, step, ...outcome });
}

export async function verifyProposal(attempt: Attempt, proposal: Fields): Promise<Verified | Rejected> {
  const { question, evaluator } = attempt;
  const reject = (step: PlanStep, diagnostics: readonly Diagnostic[], feedback: readonly Feedback[]): Rejected => {
    emitStep(attempt, step, diagnostics);
    return { status: 'rejected', proposal, feedback, diagnostics };
  };
  const { task, digest, diagnostics, sawData } = await question.compile(proposal);
  if (!task) {
    const errors = diagnostics.filter(({ severity }) => severity === 'error');
    const feedback = errors.map((each) => (sawData ? dataFeedback(each) : specFeedback(each)));
    return reject('validate', errors, feedback);
  }
  emitStep(attempt, 'validate');
  const execution = await evaluator.execute(task);
  emitStep(attempt, 'execute');
  const critique = await evaluator.critique(task, execution);
  if (critique.feedback.length > 0) return reject('critique', critique.diagnostics, critique.feedback);
  emitStep(attempt, 'critique');
  const warnings = [...diagnostics, ...critique.findings];
  return { status: 'verified', proposal, digest, task, result: execution.result, warnings };
}

export async function verifyReply(attempt: Attempt, reply: ModelReply): Promise<Verified | Rejected> {
  const { name, form } = attempt.question;
  const diagnostics: Diagnostic[] = [];
  let reason: string | undefined;
  const proposal = await collect(diagnostics, () => {
    const { text, value } = jsonOf(reply);
    reason = declined(value);
    if (reason === undefined) return defineReply(readReply(new SourceText(`<reply for ${name}>`, text), form));
    diagnostics.push(error('model-declined', `the model cannot do ${name}: ${reason}`));
    return undefined;
  });
  emitStep(attempt, 'plan', proposal ? undefined : diagnostics);
  if (proposal) return verifyProposal(attempt, proposal);
  return {
    status: reason === undefined ? 'rejected' : 'declined',
    feedback: diagnostics.map(specFeedback),
    diagnostics,
  };
}
