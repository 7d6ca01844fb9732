// Meets the compiler's needs from the data and the lock, and notes what the answers depended on.
import { type PipelineSettings, unlessDataIsAbsent } from '../compiler/host.js';
import { meetNeeds, type NeedHandlers, type Needs } from '../compiler/needs.js';
import type { Question } from '../compiler/question.js';
import { collect, type Diagnostic, error, fail } from '../diagnostics/diagnostic.js';
import { preview } from '../engine/peek.js';
import { requireAll, runForResults } from '../engine/runner.js';
import type { EventBody } from '../events/events.js';
import type { Answer, Source, SourceColumns, SourceDeclaration, Task } from '../plan/plan.js';
import { readsOf, variablesNeeded } from '../plan/reads.js';
import { LIMITS } from '../spec/limits.js';
import type { Engine, Engines } from './engines.js';
import type { CompileDependencies } from './host.js';
import type { PinnedData } from './pinned-data.js';
import { isOnDisk } from './scripts.js';

/** The question of an `ask` task, with the proposals that the lock pins for it. */
export interface PendingQuestion {
  readonly question: Question;
  readonly engine: Engine;
  readonly pipelineSettings: PipelineSettings;
  /** The proposals pinned for this very request. A merge conflict may leave two. */
  readonly pinned: readonly Answer[];
  /** They were verified against the very assertions and examples that the task has now. */
  readonly isCurrent: boolean;
  /** The task that the pinned proposal compiles to. */
  recall(): Promise<Task | undefined>;
  /** Discards the values pinned for the old proposal, and for whatever reads it. */
  startAfresh(): void;
}

export type QuestionHandler = (asked: PendingQuestion) => Promise<Task | undefined>;

export class ProjectNeeds implements NeedHandlers {
  constructor(
    private readonly engines: Engines,
    private readonly engine: Engine,
    private readonly pipelineSettings: PipelineSettings,
    private readonly pins: PinnedData,
    private readonly dependencies: CompileDependencies,
    private readonly answer: QuestionHandler = (asked) => asked.recall(),
  ) {}

  async columns({ sources }: Needs['columns']['need']): Promise<Needs['columns']['met']> {
    await this.engine.sources.expect(sources);
    const lookups: (() => Promise<Source>)[] = [];
    for (const source of sources) lookups.push(await this.#lookupFor(source));
    const described = await Promise.all(
      lookups.map(async (lookup) => {
        const problems: Diagnostic[] = [];
        return { problems, source: await collect(problems, lookup) };
      }),
    );
    return {
      sources: described.flatMap(({ source }) => source ?? []),
      diagnostics: described.flatMap(({ problems }) => problems),
    };
  }

  async values({ query, place, item, upstream }: Needs['values']['need']): Promise<string[]> {
    const { engines, dependencies } = this;
    const { services, sources } = this.engine;
    const { variables, asOf } = services;
    const needed = [...query.variables, ...variablesNeeded(upstream.tasks)];
    const lacking = this.pipelineSettings.unset.find((name) => needed.includes(name));
    const runsCommand = upstream.tasks.some(({ body }) => body.kind === 'command');
    dependencies.ranCommand ||= runsCommand;
    const scripts = runsCommand
      ? dependencies.scripts.flatMap(([{ kind }, found]) => (kind === 'command' ? found : []))
      : [];
    const [other] = scripts.find((script) => !isOnDisk(script, services.paths)) ?? [];
    if (other !== undefined)
      fail(
        'source-missing',
        `the values for these columns may depend on a version of ${other} that is not on disk`,
        place,
        'compare with a ref that has a lock',
      );
    if (lacking !== undefined)
      fail(
        'missing-param',
        `the values for these columns depend on the parameter ${lacking}`,
        place,
        `pass --param ${lacking}=…, or list them under values`,
      );
    if ([query, ...upstream.tasks.map(({ body }) => readsOf(body))].some(({ clock }) => clock !== 'none'))
      dependencies.asOf = asOf;
    // A source that turns out to be absent stays recorded so.
    for (const { name } of upstream.sources) dependencies.data.push([name, 'absent']);
    const inputs = await sources.inputs(upstream.sources);
    for (const [name, { digest }] of inputs) dependencies.data.push([name, digest]);

    const isApply = engines.context.mode === 'apply';
    const events: EventBody[] = [];
    const results = await runForResults(upstream.tasks, inputs, services, {
      failedAssertions: isApply ? 'fail' : 'warn',
      emit: (event) => events.push(event),
    }).catch((thrown: unknown) => {
      // No run will follow to report these tasks.
      for (const event of isApply ? events : []) engines.emit(event);
      throw thrown;
    });
    engines.earlyEvents.push(...events);
    const context = { inputs: requireAll(results).inputs, variables: item ? [item, ...variables] : variables, asOf };
    const { rows } = await preview(query, context, LIMITS.spreadColumns + 1, services.executors, place);
    return rows.map(([value]) => String(value));
  }

  proposal({ question: facts, compile }: Needs['proposal']['need']): Promise<Task | undefined> {
    const { engine, pipelineSettings, pins } = this;
    const question: Question = { ...facts, compile: (plan) => meetNeeds(compile(plan), this) };
    const { pinned, isCurrent } = pins.answers(question.definition);
    return this.answer({
      question,
      engine,
      pipelineSettings,
      pinned,
      isCurrent,
      recall: () => this.#recall(question, pinned[0]),
      startAfresh: () => pins.dropValuesOf(question.name),
    });
  }

  /** The pins are read one at a time, as they share a connection. The data can then be looked at side by side. */
  async #lookupFor(source: SourceDeclaration): Promise<() => Promise<Source>> {
    const pinned = await this.pins.columns(source);
    const { sources } = this.engine;
    const fromData = (): Promise<SourceColumns> =>
      pinned?.use === 'final'
        ? sources.filled({ ...source, ...pinned.found })
        : sources.columns(source, pinned?.former);
    return async () => ({ ...source, ...(await unlessDataIsAbsent(fromData, pinned?.found)) });
  }

  /** A pinned proposal is compiled on every load, like any other untrusted input. */
  async #recall({ name, place, compile }: Question, answer: Answer | undefined): Promise<Task | undefined> {
    const { task, diagnostics = [] } = answer ? await compile(answer.plan) : {};
    if (task) return { ...task, answer };
    const cause = diagnostics.find(({ severity }) => severity === 'error');
    const message = cause
      ? `the pinned plan of ${name} no longer compiles: ${cause.message}`
      : `no plan is pinned for the request of ${name}`;
    this.dependencies.unanswered.push(
      error('plan-missing', message, place, 'run `forge lock`, which asks the model, and commit the result'),
    );
    return undefined;
  }
}
