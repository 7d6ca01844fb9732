import { counted, dollars, elapsed } from '../../runtime/diagnostics/wording.js';
import type { Diagnostic, ReplayReport } from '../../runtime/index.js';
import { required } from '../../runtime/util/required.js';
import { renderDiagnostic } from './diagnostic.js';
import { spending, statusMark } from './runs.js';
import { inert, printable, type Style } from './style.js';
import { clip } from './width.js';

type Story = NonNullable<ReplayReport['run']>;
type Task = Story['tasks'][number];
type Call = Story['model_calls'][number];

type PromptDetail = 'full' | 'brief';

const FILES_AT_MOST = 5;

const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);

class StoryPrinter {
  readonly #calls: Map<number, Call>;

  constructor(
    story: Story,
    private readonly prompts: PromptDetail,
    private readonly style: Style,
  ) {
    this.#calls = new Map(story.model_calls.map((call) => [call.seq, call]));
  }

  block(title: string, text: string | undefined): string[] {
    if (!text?.trim()) return [];
    const lines = text.trimEnd().split(/\r?\n/).map(printable);
    const label = this.style.dim(`${inert(title)}:`);
    return lines.length === 1
      ? [`${label} ${lines[0]}`]
      : [label, ...lines.map((line) => `${this.style.dim('│')} ${line}`)];
  }

  problems(diagnostics: readonly Diagnostic[]): string[] {
    return diagnostics.flatMap((each) =>
      renderDiagnostic({ ...each, output: undefined }, this.style)
        .trimEnd()
        .split('\n'),
    );
  }

  files(title: string, files: Task['files']): string[] {
    const shown = files
      .slice(0, FILES_AT_MOST)
      .flatMap(({ path, digest }) => this.block(title, `${path} (${digest.slice(0, 12)})`));
    return files.length > FILES_AT_MOST
      ? [...shown, this.style.dim(`and ${files.length - FILES_AT_MOST} more`)]
      : shown;
  }

  call(call: Call): string[] {
    const { model, provider, input_tokens, output_tokens, latency_ms, cost, messages, reply, error } = call;
    const last =
      call.type === 'program-call'
        ? messages.slice(-1).map((each) => ({ ...each, content: clip(each.content, 400) }))
        : [];
    return [
      ...this.block(
        'call',
        `${model} (${provider}), ${input_tokens} + ${output_tokens} tokens, ${elapsed(latency_ms)}, ${dollars(cost)}`,
      ),
      ...(this.prompts === 'full' ? messages : last).flatMap(({ role, content }) => this.block(role, content)),
      ...this.block('reply', reply),
      ...(call.type === 'program-call' ? call.tool_calls : []).flatMap((tool) =>
        this.block('tool call', `${tool.name} ${tool.arguments}`),
      ),
      ...this.block('error', error),
    ];
  }

  attempt(attempt: Task['attempts'][number]): string[] {
    const { phase, number, candidate, status, duration_ms, steps, calls, command, diagnostics, guidance } = attempt;
    const title =
      phase === 'running' ? `attempt ${number}` : number === 0 ? 'the pinned plan' : `attempt ${number} at a plan`;
    const stepsTaken = steps.map(
      ({ step, passed }) => `${statusMark(passed ? 'passed' : 'failed', this.style)} ${step}`,
    );
    return [
      `${statusMark(status, this.style)} ${title}${candidate > 1 ? `, candidate ${candidate}` : ''}: ${status}, ${elapsed(duration_ms)}`,
      ...indented([
        ...calls.flatMap((seq) => this.call(required(this.#calls.get(seq), `the call ${seq}`))),
        ...(steps.length > 0 ? [stepsTaken.join('  ')] : []),
        ...this.block(
          'command',
          command && `${command.argv.join(' ')} (exit ${command.exit_code}, sandbox ${command.sandbox})`,
        ),
        ...this.block('stdout', command?.stdout),
        ...this.block('stderr', command?.stderr),
        ...this.problems(diagnostics),
        ...this.block('guidance', guidance),
      ]),
    ];
  }

  task(task: Task): string[] {
    const { name, kind, status, rows, duration_ms, reason, recalled = [], attempts, assertions, diagnostics } = task;
    const facts = [
      status,
      ...(rows === null ? [] : [counted(rows, 'row')]),
      ...(status === 'skipped' ? [] : [elapsed(duration_ms)]),
    ];
    const isPlain = attempts.length === 1 && attempts[0]?.phase === 'running' && !attempts[0].command;
    const ownCalls = kind === 'agent' ? [...this.#calls.values()].filter((call) => call.task === name) : [];
    return [
      `${statusMark(status, this.style)} ${this.style.bold(inert(name))}  ${facts.join(', ')}${reason ? this.style.dim(` (${inert(reason)})`) : ''}`,
      ...indented([
        ...this.block('plan', task.plan),
        ...this.files('file', task.files),
        ...this.block('worker', task.workers?.join(', ')),
        ...recalled.flatMap((entry) => this.block(`recalled ${entry.kind} ${entry.id}`, entry.text)),
        ...(isPlain ? [] : attempts.flatMap((attempt) => this.attempt(attempt))),
        ...ownCalls.flatMap((call) => this.call(call)),
        ...assertions.map(
          (each) => `${statusMark(each.status, this.style)} ${inert(`${each.name ?? each.label}: ${each.status}`)}`,
        ),
        ...this.problems(diagnostics),
      ]),
    ];
  }
}

export function renderStory(story: Story, prompts: PromptDetail, style: Style): string {
  const printer = new StoryPrinter(story, prompts, style);
  const { run_id, command, spec, session, status, exit_code, duration_ms, params, sources, tasks, handoffs, outputs } =
    story;
  const ending = exit_code !== null ? `exit ${exit_code}` : status === 'running' ? 'so far' : 'its process was killed';
  const head = [
    `${style.bold(`Run ${run_id}`)}: ${inert(`${command} ${session ?? spec}`)}`,
    ...printer.block('started', story.started_at),
    ...printer.block('as of', command === 'proxy' ? undefined : story.as_of),
    ...printer.block('sandbox', story.no_sandbox ? 'none' : undefined),
    ...Object.entries(params).flatMap(([name, value]) => printer.block('parameter', `${name} = ${value}`)),
    ...sources.flatMap(({ name, files }) => printer.files(`source ${name}`, files)),
    ...handoffs.flatMap(({ from, to, count }) =>
      printer.block('hand-off', `${from} → ${to}${count > 1 ? `, ${count} times` : ''}`),
    ),
  ];
  const tail = [
    ...printer.problems(story.diagnostics),
    ...outputs.flatMap((output) => printer.files(output.status === 'written' ? 'published' : 'unchanged', [output])),
    `${statusMark(status, style)} ${[status, ending, elapsed(duration_ms), ...spending(story)].join(', ')}`,
  ];
  return `${[head, ...tasks.map((task) => printer.task(task)), tail].map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

export function renderVerification(
  { run_id }: Story,
  { status, results }: NonNullable<ReplayReport['verification']>,
  style: Style,
): string {
  const marks = { same: 'passed', different: 'failed', unconfirmed: 'warning' };
  const lines = results.map(
    ({ kind, name, status, detail }) =>
      `${statusMark(marks[status], style)} ${kind} ${inert(name)}: ${status}${detail ? style.dim(` (${inert(detail)})`) : ''}\n`,
  );
  const open = results.filter((result) => result.status === 'unconfirmed').length;
  const verdict = {
    same: `${style.green('Verified')}: run ${run_id} gives the same results${open > 0 ? `, but for ${open} that could not be compared in full` : ''}`,
    different: `${style.red('Not verified')}: run ${run_id} gives other results now`,
    'inputs-changed': `${style.red('Not verified')}: the inputs of run ${run_id} have changed`,
  };
  return `${lines.join('')}${verdict[status]}. Nothing was published.\n`;
}
