// Asks a model for proposals until one passes, within the task's retries and the run's budget.

import type { Question } from '../compiler/question.js';
import { type Diagnostic, error, Failure, warning } from '../diagnostics/diagnostic.js';
import { counted } from '../diagnostics/wording.js';
import type { RetryBudget } from '../engine/retry-budget.js';
import type { Emit } from '../events/events.js';
import type { ModelClient } from '../models/client.js';
import type { Identity, ModelReply } from '../models/providers/model.js';
import { digestOf } from '../util/digest.js';
import { required } from '../util/required.js';
import { type Attempt, emitStep, type Rejected, type Verified, verifyReply } from './attempt.js';
import type { ProposalEvaluator } from './evaluator.js';
import { instructionsFor } from './instructions.js';
import { tokensOf } from './memory/memory.js';
import type { PlannerMemory } from './memory/planner-memory.js';
import { buildPrompt, type PromptInputs, type Rejection } from './prompt.js';
import { replySchema } from './reply-schema.js';

const SEED = 42;
const TEMPERATURE_PER_REPEAT = 0.4;
/** For every candidate but the first, which would otherwise all be the same. */
const CANDIDATE_TEMPERATURE = 0.7;
const TRIAL_TEMPERATURE = 0.3;

export interface Planning {
  readonly question: Question;
  readonly evaluator: ProposalEvaluator;
  readonly client: ModelClient;
  readonly memory: PlannerMemory;
  /** A trial's number. From 1 it changes the seed and the temperature, so that trials differ. */
  readonly variation?: number;
  readonly retries: RetryBudget;
  readonly emit: Emit;
  /** Changes a reply before it is read. */
  readonly amend?: (reply: ModelReply) => ModelReply;
  /** A reply that was already received, used in place of the first call. */
  readonly first?: ModelReply;
}

type Candidate = Verified & { readonly attempt: Attempt };

interface Planned extends Candidate {
  /** How many of the candidates gave this result. */
  readonly agreeing: number;
}

export async function gatherPromptInputs(
  question: Question,
  evaluator: ProposalEvaluator,
  { isLocal, context }: Identity,
  memory?: PlannerMemory,
): Promise<PromptInputs> {
  const allowance = isLocal ? question.samples.local : question.samples.remote;
  return {
    question,
    instructions: instructionsFor(question),
    samples: await evaluator.samples(allowance),
    allowance,
    recalled: (await memory?.recall(question, allowance)) ?? [],
    context,
  };
}

/** The first of the largest group of candidates with one result. */
async function mostAgreed(passed: readonly Candidate[], { question, evaluator }: Planning): Promise<Planned> {
  const groups = new Map<string, Candidate[]>();
  for (const candidate of passed) {
    const signature =
      question.form === 'checks' || passed.length === 1
        ? digestOf(candidate.proposal)
        : await evaluator.signatureOf(candidate.task, required(candidate.result, "the proposal's result"));
    groups.set(signature, [...(groups.get(signature) ?? []), candidate]);
  }
  const ranked = [...groups.values()].sort((a, b) => b.length - a.length);
  const [winners = []] = ranked;
  const winner = { ...required(winners[0], 'a passing candidate'), agreeing: winners.length };
  if (ranked.length === 1) return winner;
  const sizes = ranked.map((group) => {
    const rows = group[0]?.result?.rows;
    return `${group.length} gave ${rows == null ? 'one result' : counted(rows, 'row')}`;
  });
  const message = `the candidates for ${question.name} disagree, though each passes: ${sizes.join(', ')}. The first of these results is pinned`;
  const help = 'the request may be ambiguous: add an example, or say more';
  return { ...winner, warnings: [...winner.warnings, warning('candidates-disagree', message, question.place, help)] };
}

/** `repeats` counts the times that the model gave a rejected proposal again. */
function samplingFor(
  { question, variation = 0 }: Planning,
  candidate: number,
  repeats: number,
): { temperature: number; seed: number } {
  const least = Math.max(candidate > 1 ? CANDIDATE_TEMPERATURE : 0, variation > 0 ? TRIAL_TEMPERATURE : 0);
  return {
    temperature: Math.min(1, Math.max(least, repeats * TEMPERATURE_PER_REPEAT)),
    seed: SEED + 1000 * variation + repeats * question.candidates + candidate - 1,
  };
}

/** The errors are the model's, so they take the code `plan-rejected`, and not the exit code of an error in the spec. */
function rejectionErrors({ name, place }: Question, attempts: number, last: Rejected): Diagnostic[] {
  const help = 'reword the request, add an example, raise retries, or write the ops by hand';
  const reasons = last.diagnostics.map((each): Diagnostic => {
    const message = `the last plan for ${name}: ${each.message.replace(`${name}: `, '')}`;
    return { ...each, code: 'plan-rejected', message };
  });
  return [
    error('plan-rejected', `no plan for ${name} passed in ${counted(attempts, 'attempt')}`, place, help),
    ...reasons,
  ];
}

export async function findPlan(planning: Planning, earlier?: Rejection): Promise<Planned> {
  const { question, evaluator, client, retries, emit, memory, amend } = planning;
  const task = question.name;
  const promptInputs = await gatherPromptInputs(question, evaluator, await client.identity(), memory);
  const entries = promptInputs.recalled.map(({ id, kind, text, score }) => ({ id, kind, text, score }));
  if (entries.length > 0)
    emit({ type: 'memory-recalled', task, entries, tokens: entries.reduce((sum, entry) => sum + tokensOf(entry), 0) });
  const schema = replySchema(question);
  const rejected = new Set<string>();
  let rejection = earlier;
  /** The first proposal that was well formed and wrong, or failing that, the last reply. */
  let mistake: Rejected | undefined;
  let repeats = 0;
  for (let number = 1; ; number++) {
    const passed: Candidate[] = [];
    const failed: (Rejected & { attempt: Attempt; reply: string })[] = [];
    for (let candidate = 1; candidate <= question.candidates; candidate++) {
      const attempt: Attempt = { number, candidate, question, evaluator, emit };
      const sampling = samplingFor(planning, candidate, repeats);
      const first = number === 1 && candidate === 1 ? planning.first : undefined;
      const received =
        first ?? (await client.call(task, { ...buildPrompt(promptInputs, rejection), schema, ...sampling }));
      const reply = amend?.(received) ?? received;
      const outcome = await verifyReply(attempt, reply);
      if (outcome.status === 'verified') passed.push({ ...outcome, attempt });
      else failed.push({ ...outcome, attempt, reply: reply.text });
    }
    if (passed.length > 0) {
      const planned = await mostAgreed(passed, planning);
      emitStep(planned.attempt, 'pin');
      if (mistake) await memory.learn(question, promptInputs.allowance, mistake.feedback, planned.proposal);
      return planned;
    }

    const last = failed.find(({ status }) => status === 'rejected');
    if (!last) {
      const help = 'reword the request, or give the task the tables that it needs';
      const { diagnostics } = required(failed[0], 'a declined attempt');
      throw new Failure(diagnostics.map((each) => ({ ...each, ...question.place, help })));
    }
    if (number > question.retries) throw new Failure(rejectionErrors(question, number, last));
    const refusal = retries.take();
    if (refusal) throw new Failure([...rejectionErrors(question, number, last), refusal]);
    const digest = digestOf(last.proposal ?? last.reply);
    rejection = { reply: last.reply, feedback: last.feedback, isRepeat: rejected.has(digest) };
    if (rejection.isRepeat) repeats++;
    rejected.add(digest);
    if (!mistake?.proposal) mistake = last;
    emitStep(last.attempt, 'retry');
  }
}
