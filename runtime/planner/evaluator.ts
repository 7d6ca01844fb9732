// Where a plan is tried: on the real inputs, with nothing published, against the user's assertions and examples.

import type { Question } from '../compiler/question.js';
import { asWarning, type Diagnostic, fail, NO_ROWS, type Rows } from '../diagnostics/diagnostic.js';
import type { CheckedAssertion } from '../engine/assertions.js';
import { type AttemptResult, tryOnce } from '../engine/attempts.js';
import { runExample } from '../engine/examples.js';
import type { Input } from '../engine/input.js';
import { peek } from '../engine/peek.js';
import type { Sources } from '../engine/sources/sources.js';
import type { Result } from '../engine/tasks/work.js';
import { computeAll, workFor } from '../engine/tasks/work-for.js';
import type { Workspace } from '../engine/workspace.js';
import { listOf } from '../plan/definition.js';
import type { Task } from '../plan/plan.js';
import { readsOf } from '../plan/reads.js';
import { ident } from '../sql/quote.js';
import { isNumeric } from '../sql/types.js';
import { compareText, digestOf } from '../util/digest.js';
import { dataFault, type Fault, plainFault } from './feedback.js';

/** A model's plan may never end, so it has a limit even where the task has none. */
const TIMEOUT_MS = { command: 60_000, other: 600_000 };
const SHOWN_ROWS = 5;

export interface Critique {
  readonly faults: readonly Fault[];
  /** The same for people, whom no policy keeps from their own data. */
  readonly diagnostics: readonly Diagnostic[];
  /** The model's own checks that fail on today's data, which is no fault of the plan. */
  readonly findings: readonly Diagnostic[];
}

export class ProposalEvaluator {
  readonly #inputs = new Map<string, Input>();

  private constructor(
    private readonly question: Question,
    private readonly workspace: Workspace,
    private readonly unset: readonly string[],
  ) {}

  /** Computes the inputs first, so that a fault in them is never laid at a plan's door. */
  static async prepare(
    question: Question,
    workspace: Workspace,
    sources: Sources,
    unset: readonly string[],
  ): Promise<ProposalEvaluator> {
    const bench = new ProposalEvaluator(question, workspace, unset);
    const { variables, asOf } = workspace.settings;
    const { upstream, request } = question;
    bench.#requireValues([
      ...upstream.tasks.flatMap(({ body }) => readsOf(body).variables),
      ...unset.filter((name) => request.includes(`$${name}`)),
    ]);
    for (const source of upstream.sources) {
      const input = await sources.input(source);
      await input.load();
      bench.#inputs.set(source.name, input);
    }
    await computeAll(upstream.tasks, { inputs: bench.#inputs, variables, asOf }, workspace);
    return bench;
  }

  async samples(count: number): Promise<Rows[]> {
    const samples: Rows[] = [];
    for (const { name } of count > 0 ? this.question.inputs : [])
      samples.push(await peek(this.#inputs.get(name) as Input, '*', count, this.workspace));
    return samples;
  }

  async execute(task: Task): Promise<AttemptResult> {
    const { workspace } = this;
    const { variables, asOf } = workspace.settings;
    this.#requireValues([readsOf(task.body), ...task.assertions].flatMap((reads) => reads.variables));
    const context = { inputs: this.#inputs, variables, asOf };
    const work = await workFor(task, context, workspace);
    const tried = await tryOnce(
      { task: bounded(task), work, context, workspace, emit: () => {}, verbose: false },
      1,
      await work.cached(),
    );
    // The machine's faults end the locking, as no other plan would fare better.
    const outside = tried.diagnostics.find(({ code }) =>
      ['no-sandbox', 'input-changed', 'write-failed', 'usage', 'budget-exceeded'].includes(code),
    );
    if (outside) fail(outside.code, outside.message, undefined, outside.help);
    if (tried.diagnostics.every(({ severity }) => severity !== 'error')) await work.accept();
    return tried;
  }

  async critique(task: Task, { judged, diagnostics }: AttemptResult): Promise<Critique> {
    const { definition, upstream, inputs, form } = this.question;
    const hasData =
      inputs.length > 0 ||
      definition.fields.files !== undefined ||
      definition.fields.needs !== undefined ||
      definition.fields.models !== undefined ||
      definition.fields.network === true;
    const fromRun = (diagnostic: Diagnostic, known?: string): Fault => {
      const fault = dataFault(diagnostic, known);
      return hasData ? fault : { text: [fault.text, ...fault.data].join('\n  '), data: [] };
    };
    if (judged.length === 0 && diagnostics.some(({ severity }) => severity === 'error'))
      return { faults: diagnostics.map((each) => fromRun(each)), diagnostics, findings: [] };

    const failed = judged.filter(({ result }) => result.status === 'failed');
    // A plan of checks cannot change the rows, so only a check that cannot be evaluated is its fault.
    const isOwn = (each: CheckedAssertion): boolean => judged.indexOf(each) >= listOf(definition.fields.assert).length;
    const blamed = form === 'checks' ? failed.filter((each) => isOwn(each) && each.undecided) : failed;
    const faults = blamed.map(({ result: { kind, label, failing_rows, message }, diagnostic }) => {
      const isCount =
        kind === 'rows' ||
        kind === 'null_rate' ||
        kind === 'exit_code' ||
        (kind === 'columns' && task.values.length === 0);
      const known = `the assertion ${label} fails${isCount ? `: ${message}` : failing_rows > 0 ? ` on ${failing_rows} rows` : ''}`;
      return isCount ? { text: known, data: [] } : fromRun(diagnostic as Diagnostic, known);
    });
    const ofExamples: Diagnostic[] = [];
    for (const example of task.examples) {
      ofExamples.push(
        ...(await runExample(
          { sources: upstream.sources, tasks: [...upstream.tasks, task] },
          bounded(task),
          example,
          this.unset,
          this.workspace,
        )),
      );
    }
    const fromExample = (each: Diagnostic): Fault =>
      task.values.length > 0 || definition.fields.files
        ? fromRun({ ...each, sample: undefined })
        : plainFault({ ...each, excerpt: undefined });
    const said = (some: readonly CheckedAssertion[]): Diagnostic[] =>
      some.flatMap(({ diagnostic }) => diagnostic ?? []);
    const findings = said(failed.filter((each) => !blamed.includes(each))).map((each) => asWarning(each));
    return {
      faults: [...faults, ...ofExamples.map(fromExample)],
      diagnostics: [...said(blamed), ...ofExamples],
      findings,
    };
  }

  sampleOf(result: Result): Promise<Rows> | Rows {
    return result.rows === null ? NO_ROWS : peek(result, '*', SHOWN_ROWS, this.workspace);
  }

  /** Equal for two results with the same rows, in any order of rows and columns. */
  async signatureOf({ columns }: Task, result: Result): Promise<string> {
    if (result.rows === null) return digestOf(result.files);
    const sorted = columns.toSorted((a, b) => compareText(a.name.toLowerCase(), b.name.toLowerCase()));
    const values = sorted.map(({ name, type }) =>
      isNumeric(type) ? `printf('%.12g', CAST(${ident(name)} AS DOUBLE))` : `CAST(${ident(name)} AS VARCHAR)`,
    );
    const { rows } = await peek(result, `count(*), sum(hash(${values.join(', ')}))`, 1, this.workspace);
    return digestOf([sorted.map(({ name }) => name.toLowerCase()), rows]);
  }

  #requireValues(names: readonly string[]): void {
    const lacking = this.unset.find((name) => names.includes(name));
    if (lacking === undefined) return;
    fail(
      'missing-param',
      `a plan for ${this.question.name} cannot be tried without a value for the parameter ${lacking}`,
      this.question.place,
      `pass --param ${lacking}=…; the lock will serve every value`,
    );
  }
}

function bounded(task: Task): Task {
  return { ...task, timeoutMs: task.timeoutMs ?? TIMEOUT_MS[task.body.kind === 'command' ? 'command' : 'other'] };
}
