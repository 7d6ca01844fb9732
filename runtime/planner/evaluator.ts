// Runs a proposal on the real inputs, publishing nothing, and checks it against the user's assertions and examples.

import type { Question } from '../compiler/question.js';
import { asWarning, type Diagnostic, Failure, fail, NO_ROWS, type Rows } from '../diagnostics/diagnostic.js';
import type { CheckedAssertion } from '../engine/assertions.js';
import type { AttemptResult } from '../engine/attempts.js';
import { runExample } from '../engine/examples.js';
import type { Input } from '../engine/input.js';
import { peek } from '../engine/peek.js';
import { requireAll, runForResults, TaskRunner } from '../engine/runner.js';
import type { Services } from '../engine/services.js';
import type { TaskOutput } from '../engine/tasks/work.js';
import type { Emit } from '../events/events.js';
import type { Engine } from '../loader/engines.js';
import { listOf } from '../plan/definition.js';
import { sameName } from '../plan/names.js';
import type { Task } from '../plan/plan.js';
import { readsOf, variablesNeeded } from '../plan/reads.js';
import { ident } from '../sql/quote.js';
import { isNumeric } from '../sql/types.js';
import { compareText, digestOf } from '../util/digest.js';
import { required } from '../util/required.js';
import { dataFeedback, type Feedback, specFeedback } from './feedback.js';

/** A proposal may never end, so it has a limit even where the task has none. */
const TIMEOUT_MS = { command: 60_000, other: 600_000 };
const SHOWN_ROWS = 5;

interface Critique {
  readonly feedback: readonly Feedback[];
  /** The same errors for the user, with the data that the policy keeps from the model. */
  readonly diagnostics: readonly Diagnostic[];
  /** The model's own checks that fail on today's data, which does not reject the proposal. */
  readonly findings: readonly Diagnostic[];
}

/** A request is prose, in which an apostrophe opens no string, so the SQL tokenizer does not serve. */
const parametersIn = (request: string): string[] => request.match(/(?<=\$)[\p{L}\p{N}_]+/gu) ?? [];

export class ProposalEvaluator {
  private constructor(
    private readonly question: Question,
    private readonly services: Services,
    private readonly unset: readonly string[],
    private readonly inputs: ReadonlyMap<string, Input>,
    /** The assertions that the inputs fail. */
    readonly warnings: readonly Diagnostic[],
  ) {}

  /** Computes the inputs first, so that an error in them is never taken for the proposal's. */
  static async prepare(
    question: Question,
    { services, sources }: Engine,
    unset: readonly string[],
    emit?: Emit,
  ): Promise<ProposalEvaluator> {
    const { upstream, request, form } = question;
    requireValues(question, unset, [
      ...variablesNeeded(upstream.tasks),
      ...unset.filter((name) => parametersIn(request).some((each) => sameName(each, name))),
    ]);
    const inputs = await sources.inputs(upstream.sources);
    for (const input of inputs.values()) await input.load();
    // A script is a command, which starts only after the assertions before it have passed.
    const failedAssertions = form === 'script' ? 'fail' : 'warn';
    const results = requireAll(await runForResults(upstream.tasks, inputs, services, { failedAssertions, emit }));
    const warnings = results.warnings.filter(({ code }) => code === 'assertion-failed');
    return new ProposalEvaluator(question, services, unset, results.inputs, warnings);
  }

  async samples(count: number): Promise<Rows[]> {
    const samples: Rows[] = [];
    for (const { name } of count > 0 ? this.question.inputs : [])
      samples.push(await peek(required(this.inputs.get(name), name), '*', count, this.services.executors));
    return samples;
  }

  async execute(task: Task): Promise<AttemptResult> {
    const { services } = this;
    const { variables, asOf } = services;
    requireValues(
      this.question,
      this.unset,
      [readsOf(task.body), ...task.assertions].flatMap((reads) => reads.variables),
    );
    const diagnostics: Diagnostic[] = [];
    const runner = new TaskRunner({ inputs: this.inputs, variables, asOf }, services, {
      failedAssertions: 'fail',
      emit: (event) => void (event.type === 'diagnostic' && diagnostics.push(event.diagnostic)),
    });
    await runner.run([withTimeout(task)]);
    services.signal.throwIfAborted();
    // An error before the first attempt, or one of the machine, ends the locking, as no other proposal would fare better.
    const attempt = runner.attempts.get(task.name);
    if (!attempt) throw new Failure([...diagnostics, ...runner.refusals]);
    const outside = diagnostics.find(({ code }) =>
      ['no-sandbox', 'write-failed', 'usage', 'budget-exceeded'].includes(code),
    );
    return outside ? fail(outside.code, outside.message, outside.help) : attempt;
  }

  async critique(task: Task, { assertions: judged, diagnostics }: AttemptResult): Promise<Critique> {
    const { definition, upstream, inputs, form } = this.question;
    const { files, needs, models, network } = definition.fields;
    const hasData = inputs.length > 0 || (files ?? needs ?? models) !== undefined || network === true;
    const fromRun = (diagnostic: Diagnostic, known?: string): Feedback => {
      const item = dataFeedback(diagnostic, known);
      return hasData ? item : { text: [item.text, ...item.data].join('\n  '), data: [] };
    };
    if (judged.length === 0 && diagnostics.some(({ severity }) => severity === 'error'))
      return { feedback: diagnostics.map((each) => fromRun(each)), diagnostics, findings: [] };

    const failed = judged.filter(({ result }) => result.status === 'failed');
    // Proposed checks cannot change the rows, so they are rejected only if one cannot be evaluated.
    const isOwn = (each: CheckedAssertion): boolean => judged.indexOf(each) >= listOf(definition.fields.assert).length;
    const blamed = form === 'checks' ? failed.filter((each) => isOwn(each) && each.undecided) : failed;
    const feedback = blamed.map(({ result: { kind, label, failing_rows, message }, diagnostic }) => {
      const isCount =
        kind === 'rows' ||
        kind === 'null_rate' ||
        kind === 'exit_code' ||
        (kind === 'columns' && task.values.length === 0);
      const known = `the assertion ${label} fails${isCount ? `: ${message}` : failing_rows > 0 ? ` on ${failing_rows} rows` : ''}`;
      return isCount ? { text: known, data: [] } : fromRun(required(diagnostic, "a failed assertion's error"), known);
    });
    const ofExamples: Diagnostic[] = [];
    const plan = { sources: upstream.sources, tasks: [...upstream.tasks, task] };
    for (const example of task.examples)
      ofExamples.push(...(await runExample(plan, withTimeout(task), example, this.unset, this.services)));
    const fromExample = (each: Diagnostic): Feedback =>
      task.values.length > 0 || files
        ? fromRun({ ...each, sample: undefined })
        : specFeedback({ ...each, excerpt: undefined });
    const diagnosticsIn = (some: readonly CheckedAssertion[]): Diagnostic[] =>
      some.flatMap(({ diagnostic }) => diagnostic ?? []);
    const findings = diagnosticsIn(failed.filter((each) => !blamed.includes(each))).map((each) => asWarning(each));
    return {
      feedback: [...feedback, ...ofExamples.map(fromExample)],
      diagnostics: [...diagnosticsIn(blamed), ...ofExamples],
      findings,
    };
  }

  sampleOf(result: TaskOutput): Promise<Rows> | Rows {
    return result.rows === null ? NO_ROWS : peek(result, '*', SHOWN_ROWS, this.services.executors);
  }

  /** Equal for two results with the same rows, in any order of rows and columns. */
  async signatureOf({ columns }: Task, result: TaskOutput): Promise<string> {
    if (result.rows === null) return digestOf(result.files);
    const sorted = columns.toSorted((a, b) => compareText(a.name.toLowerCase(), b.name.toLowerCase()));
    const values = sorted.map(({ name, type }) =>
      isNumeric(type) ? `printf('%.12g', CAST(${ident(name)} AS DOUBLE))` : `CAST(${ident(name)} AS VARCHAR)`,
    );
    const { rows } = await peek(result, `count(*), sum(hash(${values.join(', ')}))`, 1, this.services.executors);
    return digestOf([sorted.map(({ name }) => name.toLowerCase()), rows]);
  }
}

function requireValues({ name, place }: Question, unset: readonly string[], needed: readonly string[]): void {
  const missing = unset.find((each) => needed.includes(each));
  if (missing === undefined) return;
  const message = `a plan for ${name} cannot be tried without a value for the parameter ${missing}`;
  fail('missing-param', message, place, `pass --param ${missing}=…; the lock will serve every value`);
}

function withTimeout(task: Task): Task {
  return { ...task, timeoutMs: task.timeoutMs ?? TIMEOUT_MS[task.body.kind === 'command' ? 'command' : 'other'] };
}
