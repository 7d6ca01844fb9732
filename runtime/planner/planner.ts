// Asks a model for a plan until one passes, within the task's retries and the run's budget.

import type { Question } from '../compiler/question.js';
import { type Diagnostic, error, Failure, warning } from '../diagnostics/diagnostic.js';
import { counted } from '../diagnostics/wording.js';
import type { RetryBudget } from '../engine/retry-budget.js';
import type { Result } from '../engine/tasks/work.js';
import type { Emit, PlanStep } from '../events/events.js';
import type { ModelClient } from '../models/client.js';
import type { Identity, ModelReply } from '../models/providers/model.js';
import type { Fields } from '../plan/definition.js';
import type { Task } from '../plan/plan.js';
import { digestOf } from '../util/digest.js';
import { type Attempt, advance } from './attempt.js';
import type { ProposalEvaluator } from './evaluator.js';
import { instructionsFor } from './instructions.js';
import { tokensOf } from './memory/memory.js';
import type { Recollection } from './memory/recollection.js';
import { buildPrompt, type Grounding, type Rejection } from './prompt.js';
import { replySchema } from './reply-schema.js';

const SEED = 42;
const WARMER_BY = 0.4;
/** For every candidate but the first, which would otherwise all be the same. */
const CANDIDATE_TEMPERATURE = 0.7;
const TRIAL_TEMPERATURE = 0.3;

export interface Planning {
  readonly question: Question;
  readonly bench: ProposalEvaluator;
  readonly client: ModelClient;
  readonly memory: Recollection;
  /** From 1, samples other replies than locking would, so that trials differ. */
  readonly variation?: number;
  readonly retries: RetryBudget;
  readonly emit: Emit;
  /** Changes a reply before it is read. */
  readonly amend?: (reply: ModelReply) => ModelReply;
  /** A reply that is already in hand, and serves as the first. */
  readonly first?: ModelReply;
}

export interface Planned {
  readonly attempt: Attempt;
  /** How many of the candidates gave this result. */
  readonly agreeing: number;
  readonly warnings: readonly Diagnostic[];
}

export async function ground(
  question: Question,
  bench: ProposalEvaluator,
  { isLocal, context }: Identity,
  memory?: Recollection,
): Promise<Grounding> {
  const allowance = isLocal ? question.samples.local : question.samples.remote;
  return {
    question,
    instructions: instructionsFor(question),
    samples: await bench.samples(allowance),
    allowance,
    recalled: (await memory?.recall(question, allowance)) ?? [],
    context,
  };
}

/** The first of the largest group of candidates with one result. */
async function mostAgreed(passed: readonly Attempt[], { question, bench }: Planning): Promise<Planned> {
  const groups = new Map<string, Attempt[]>();
  for (const attempt of passed) {
    const byPlan = question.form === 'checks' || passed.length === 1;
    const signature = byPlan
      ? digestOf(attempt.plan)
      : await bench.signatureOf(attempt.task as Task, attempt.tried?.result as Result);
    groups.set(signature, [...(groups.get(signature) ?? []), attempt]);
  }
  const [winners = [], ...others] = [...groups.values()].sort((a, b) => b.length - a.length);
  const attempt = winners[0] as Attempt;
  const sizes = [winners, ...others].map(
    (group) =>
      `${group.length} gave ${group[0]?.tried?.result?.rows == null ? 'one result' : counted(group[0].tried.result.rows, 'row')}`,
  );
  const message = `the candidates for ${question.name} disagree, though each passes: ${sizes.join(', ')}. The first of these results is pinned`;
  const disagreement =
    others.length > 0
      ? [
          warning(
            'candidates-disagree',
            message,
            question.place,
            'the request may be ambiguous: add an example, or say more',
          ),
        ]
      : [];
  return { attempt, agreeing: winners.length, warnings: [...attempt.diagnostics, ...disagreement] };
}

export async function findPlan(planning: Planning, earlier?: Rejection): Promise<Planned> {
  const {
    question,
    bench,
    client,
    retries,
    emit,
    memory,
    variation = 0,
    amend = (reply: ModelReply): ModelReply => reply,
  } = planning;
  const { name: task, place } = question;
  const grounding = await ground(question, bench, await client.identity(), memory);
  const entries = grounding.recalled.map(({ id, kind, text, score }) => ({ id, kind, text, score }));
  if (entries.length > 0)
    emit({ type: 'memory-recalled', task, entries, tokens: entries.reduce((sum, entry) => sum + tokensOf(entry), 0) });
  const schema = replySchema(question);
  const mark = ({ number, candidate }: Attempt, step: PlanStep): void =>
    emit({ type: 'plan-step', task, attempt: number, candidate, step, passed: true, diagnostics: [] });
  const rejected = new Set<string>();
  let rejection = earlier;
  /** The first plan that was well formed and wrong, or failing that, the last reply. */
  let mistake: Attempt | undefined;
  let repeats = 0;
  for (let number = 1; ; number++) {
    const passed: Attempt[] = [];
    const failed: Attempt[] = [];
    for (let candidate = 1; candidate <= question.candidates; candidate++) {
      const attempt: Attempt = { number, candidate, faults: [], diagnostics: [] };
      const sampling = {
        temperature: Math.min(
          1,
          Math.max(
            repeats * WARMER_BY,
            candidate > 1 ? CANDIDATE_TEMPERATURE : 0,
            variation > 0 ? TRIAL_TEMPERATURE : 0,
          ),
        ),
        seed: SEED + 1000 * variation + repeats * question.candidates + candidate - 1,
      };
      const askModel = async (): Promise<ModelReply> =>
        amend(
          (number + candidate === 2 && planning.first) ||
            (await client.call(task, { ...buildPrompt(grounding, rejection), schema, ...sampling })),
        );
      ((await advance(attempt, 'plan', { question, bench, emit, askModel })) ? passed : failed).push(attempt);
    }
    if (passed.length > 0) {
      const planned = await mostAgreed(passed, planning);
      mark(planned.attempt, 'pin');
      if (mistake) await memory.learn(question, grounding.allowance, mistake.faults, planned.attempt.plan as Fields);
      return planned;
    }

    const last = failed.find((attempt) => attempt.declined === undefined);
    if (!last)
      throw new Failure(
        (failed[0]?.diagnostics ?? []).map((diagnostic) => ({
          ...diagnostic,
          ...place,
          help: 'reword the request, or give the task the tables that it needs',
        })),
      );
    const refusal = number > question.retries ? undefined : retries.take();
    if (number > question.retries || refusal) {
      // The plan's faults are the model's, so they are shown without the exit code that a person's would have.
      const reasons = last.diagnostics.map(
        (each): Diagnostic => ({
          ...each,
          code: 'plan-rejected',
          message: `the last plan for ${task}: ${each.message.replace(`${task}: `, '')}`,
        }),
      );
      const summary = error(
        'plan-rejected',
        `no plan for ${task} passed in ${counted(number, 'attempt')}`,
        place,
        'reword the request, add an example, raise retries, or write the ops by hand',
      );
      throw new Failure([summary, ...reasons, ...(refusal ? [refusal] : [])]);
    }
    const identity = digestOf(last.plan ?? last.reply?.text);
    rejection = { reply: last.reply?.text ?? '', faults: last.faults, isRepeat: rejected.has(identity) };
    if (rejection.isRepeat) repeats++;
    rejected.add(identity);
    if (!mistake?.plan) mistake = last;
    mark(last, 'retry');
  }
}
