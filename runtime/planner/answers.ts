// While locking: keeps each pinned plan that still passes, and asks the model for the others.

import { isAbsence } from '../compiler/host.js';
import type { Question } from '../compiler/question.js';
import { type Diagnostic, rethrow, warning } from '../diagnostics/diagnostic.js';
import type { Engines } from '../loader/engines.js';
import type { PendingQuestion } from '../loader/needs.js';
import type { NewPlan, Planner } from '../loader/relock.js';
import { ModelClient } from '../models/client.js';
import { type ModelOption, providerFor } from '../models/providers/index.js';
import { asJson } from '../plan/definition.js';
import type { Answer, Task } from '../plan/plan.js';
import { printYaml } from '../spec/print-yaml.js';
import { required } from '../util/required.js';
import { verifyProposal } from './attempt.js';
import { ProposalEvaluator } from './evaluator.js';
import type { PlannerMemory } from './memory/planner-memory.js';
import { plannerMemoryFor } from './memory/project-memory.js';
import { findPlan, type Planning } from './planner.js';
import type { Rejection } from './prompt.js';

export interface AnswerOptions extends Pick<Planning, 'amend' | 'first' | 'variation'> {
  readonly model?: ModelOption;
  /** Called with each task as soon as it has a new plan. */
  readonly onPlanned: (task: Task, question: Question) => void;
}

export class Answers implements Planner {
  readonly planned: NewPlan[] = [];
  readonly #warnings: Diagnostic[] = [];
  #memory: PlannerMemory | undefined;
  #client: ModelClient | undefined;

  constructor(
    private readonly engines: Engines,
    private readonly options: AnswerOptions,
  ) {}

  get warnings(): Diagnostic[] {
    return [...(this.#memory?.warnings ?? []), ...this.#warnings];
  }

  async client({ pipelineSettings: { model, budget } }: PendingQuestion): Promise<ModelClient> {
    const { engines, options } = this;
    this.#client ??= new ModelClient(providerFor(model, options.model), {
      model,
      budget: await engines.modelBudget(budget),
      secrets: engines.context.secrets,
      emit: engines.emit,
      signal: engines.context.signal,
    });
    return this.#client;
  }

  async answer(asked: PendingQuestion): Promise<Task | undefined> {
    const { question, pinned, isCurrent, engine, pipelineSettings } = asked;
    if (!question.specIsValid) return undefined;
    let evaluator: ProposalEvaluator;
    try {
      evaluator = await ProposalEvaluator.prepare(question, engine, pipelineSettings.unset, (event) =>
        this.engines.earlyEvents.push(event),
      );
      this.#warnings.push(...evaluator.warnings);
    } catch (thrown) {
      // Without the data, a plan that was verified against these same assertions is kept.
      const [answer] = pinned;
      const task = answer && isCurrent && isAbsence(thrown) ? (await question.compile(answer.plan)).task : undefined;
      if (!task) throw thrown;
      return { ...task, answer };
    }
    let rejection: Rejection | undefined;
    for (const answer of pinned) {
      const attempt = { number: 0, candidate: 1, question, evaluator, emit: this.engines.emit };
      const outcome = await verifyProposal(attempt, answer.plan);
      if (outcome.status === 'verified') {
        this.#warnings.push(...outcome.warnings);
        return { ...outcome.task, answer };
      }
      const message = `the pinned plan of ${question.name} no longer passes, so the model is asked again: ${outcome.diagnostics[0]?.message}`;
      this.#warnings.push(warning('plan-rejected', message, question.place));
      rejection = { reply: asJson(answer.plan), feedback: outcome.feedback, isRepeat: false };
    }
    return this.#plan(asked, evaluator, rejection).catch((thrown: unknown) =>
      rethrow(thrown, (each) => ({ ...each, task: question.name })),
    );
  }

  async #plan(asked: PendingQuestion, evaluator: ProposalEvaluator, rejection: Rejection | undefined): Promise<Task> {
    const { question } = asked;
    const { emit } = this.engines;
    const { amend, first, variation, onPlanned } = this.options;
    const client = await this.client(asked);
    this.#memory ??= await plannerMemoryFor(this.engines.context, variation === undefined ? 'locked' : 'tried');
    asked.startAfresh();
    const { retries } = asked.engine.services;
    const planning = { question, evaluator, client, retries, emit, amend, first, variation, memory: this.#memory };
    const winner = await findPlan(planning, rejection);
    const { provider, name } = client.provider;
    const answer: Answer = {
      model: { provider, name, digest: (await client.identity()).digest },
      plan: winner.proposal,
      digest: winner.digest,
    };
    const task = { ...winner.task, answer };
    const result = required(winner.result, "the proposal's result");
    this.#warnings.push(...winner.warnings);
    this.planned.push({
      task: task.name,
      model: answer.model,
      attempts: winner.attempt.number,
      candidates: question.candidates,
      agreeing: winner.agreeing,
      plan: printYaml(answer.plan),
      rows: result.rows,
      sample: await evaluator.sampleOf(result),
    });
    onPlanned(task, question);
    return task;
  }
}
