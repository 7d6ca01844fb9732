// While locking: keeps each pinned plan that still passes, and asks the model for the others.

import { isAbsence } from '../compiler/host.js';
import type { Question } from '../compiler/question.js';
import { type Diagnostic, Failure, warning } from '../diagnostics/diagnostic.js';
import type { Result } from '../engine/tasks/work.js';
import type { Emit } from '../events/events.js';
import type { Engines } from '../loader/engines.js';
import type { Asked } from '../loader/needs.js';
import type { NewPlan, Planner } from '../loader/relock.js';
import { ModelClient } from '../models/client.js';
import { type ModelOption, providerFor } from '../models/providers/index.js';
import { asJson, type Fields } from '../plan/definition.js';
import type { Answer, Task } from '../plan/plan.js';
import { printYaml } from '../spec/print-yaml.js';
import { type Attempt, advance } from './attempt.js';
import { ProposalEvaluator } from './evaluator.js';
import { recollectionFor } from './memory/project-memory.js';
import type { Recollection } from './memory/recollection.js';
import { findPlan, type Planning } from './planner.js';
import type { Rejection } from './prompt.js';

export interface AnswerOptions extends Pick<Planning, 'amend' | 'first' | 'variation'> {
  readonly model?: ModelOption;
  readonly emit: Emit;
  /** Called with each task as soon as it has a new plan. */
  readonly onPlanned: (task: Task, question: Question) => void;
}

export class Answers implements Planner {
  readonly planned: NewPlan[] = [];
  readonly #warnings: Diagnostic[] = [];
  #memory: Recollection | undefined;
  #client: ModelClient | undefined;

  constructor(
    private readonly engines: Engines,
    private readonly options: AnswerOptions,
  ) {}

  get warnings(): Diagnostic[] {
    return [...(this.#memory?.warnings ?? []), ...this.#warnings];
  }

  async client({ setting: { model, budget } }: Asked): Promise<ModelClient> {
    const { engines, options } = this;
    this.#client ??= new ModelClient(providerFor(model, options.model), {
      model,
      budget: await engines.modelBudget(budget),
      secrets: engines.context.secrets,
      emit: options.emit,
      signal: engines.context.signal,
    });
    return this.#client;
  }

  async answer(asked: Asked): Promise<Task | undefined> {
    const { question, pinned, isCurrent, engine, setting } = asked;
    if (!question.specIsValid) return undefined;
    let bench: ProposalEvaluator;
    try {
      bench = await ProposalEvaluator.prepare(question, engine, setting.unset, (event) =>
        this.engines.earlyEvents.push(event),
      );
      this.#warnings.push(...bench.warnings);
    } catch (thrown) {
      // Without the data, a plan that was proved against these very assertions stands.
      const [answer] = pinned;
      const task = answer && isCurrent && isAbsence(thrown) ? (await question.compile(answer.plan)).task : undefined;
      if (!task) throw thrown;
      return { ...task, answer };
    }
    let rejection: Rejection | undefined;
    for (const answer of pinned) {
      const attempt: Attempt = { number: 0, candidate: 1, plan: answer.plan, faults: [], diagnostics: [] };
      const askModel = (): never => {
        throw new Error('a pinned plan needs no model');
      };
      if (await advance(attempt, 'validate', { question, bench, emit: this.options.emit, askModel })) {
        this.#warnings.push(...attempt.diagnostics);
        return { ...(attempt.task as Task), answer };
      }
      this.#warnings.push(
        warning(
          'plan-rejected',
          `the pinned plan of ${question.name} no longer passes, so the model is asked again: ${attempt.diagnostics[0]?.message}`,
          question.place,
        ),
      );
      rejection = { reply: asJson(answer.plan), faults: attempt.faults, isRepeat: false };
    }
    return this.#plan(asked, bench, rejection).catch((thrown: unknown) => {
      throw thrown instanceof Failure
        ? new Failure(thrown.diagnostics.map((each) => ({ ...each, task: question.name })))
        : thrown;
    });
  }

  async #plan(asked: Asked, bench: ProposalEvaluator, rejection: Rejection | undefined): Promise<Task> {
    const { question } = asked;
    const { emit, amend, first, variation, onPlanned } = this.options;
    const client = await this.client(asked);
    this.#memory ??= await recollectionFor(this.engines.context, variation === undefined ? 'locked' : 'tried');
    asked.startAfresh();
    const { attempt, agreeing, warnings } = await findPlan(
      {
        question,
        bench,
        client,
        retries: asked.engine.services.retries,
        emit,
        amend,
        first,
        variation,
        memory: this.#memory,
      },
      rejection,
    );
    const { provider, name } = client.provider;
    const answer: Answer = {
      model: { provider, name, digest: (await client.identity()).digest },
      plan: attempt.plan as Fields,
      digest: attempt.digest ?? '',
    };
    const task = { ...(attempt.task as Task), answer };
    const result = attempt.tried?.result as Result;
    this.#warnings.push(...warnings);
    this.planned.push({
      task: task.name,
      model: answer.model,
      attempts: attempt.number,
      candidates: question.candidates,
      agreeing,
      plan: printYaml(answer.plan),
      rows: result.rows,
      sample: await bench.sampleOf(result),
    });
    onPlanned(task, question);
    return task;
  }
}
