// A line for each finished task. On a terminal, the running ones are drawn live below those.

import { counted, elapsed } from '../../runtime/diagnostics/wording.js';
import type { RunEvent } from '../../runtime/index.js';
import { BatchedWriter } from '../../runtime/util/batched-writer.js';
import { environment, isCi } from '../../runtime/util/environment.js';
import { inert, markOf, printable, type Style, styleFor } from './style.js';
import { clip, pad, widest } from './width.js';

type TaskFinished = RunEvent & { type: 'task-finished' };

const FRAMES = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const FRAME_MS = 80;
const NAME_WIDTH_AT_MOST = 32;
const LIVE_LINES_AT_MOST = 8;
const OPEN_LINE_AT_MOST = 10_000;

export class Progress {
  readonly #style: Style;
  readonly #isLive: boolean;
  readonly #running = new Map<string, number>();
  readonly #assertions = new Map<string, string[]>();
  readonly #openLines = new Map<string, string>();
  readonly #lines = new BatchedWriter((text) => this.#draw(text));
  #nameWidth = 0;
  #total: number | undefined;
  #done = 0;
  #drawn = 0;
  #timer: NodeJS.Timeout | undefined;

  /** With `planning`, tasks that run get no line. */
  constructor(
    private readonly stream: NodeJS.WriteStream,
    private readonly shows: 'all' | 'planning' = 'all',
  ) {
    this.#style = styleFor(stream);
    this.#isLive = stream.isTTY === true && !isCi() && environment().TERM !== 'dumb';
  }

  show(event: RunEvent): void {
    if (this.shows === 'planning' && (event.type === 'plan-ready' || event.type === 'task-finished')) return;
    switch (event.type) {
      case 'run-started':
        this.#total = undefined;
        if (event.no_sandbox) this.#write(`${markOf('warning', this.#style)} commands run without a sandbox\n`);
        if (this.#isLive) this.#timer = setInterval(() => this.#write(''), FRAME_MS).unref();
        break;
      case 'run-waiting':
        this.#write(waitingLine(event.pid));
        break;
      case 'queue-waiting':
        this.#write(`Waiting: ${inert(event.reason)}\n`);
        break;
      case 'run-restarted':
        this.#write(`${inert(event.reason)}; starting over\n`);
        break;
      case 'assertions-stated':
        this.#write(
          `The model's own assertions, which its plan must pass:\n${event.assertions.map((line) => `    ${inert(line)}\n`).join('')}`,
        );
        break;
      case 'plan-step':
        if (event.step === 'pin')
          this.#write(
            `${markOf('ok', this.#style)} ${this.#name(event.task)}  a plan passed, at attempt ${event.attempt}\n`,
          );
        else if (!event.passed && event.attempt > 0) {
          this.#write(
            `${markOf('warning', this.#style)} ${this.#name(event.task)}  attempt ${event.attempt} rejected: ${inert(event.diagnostics[0]?.message ?? '')}\n`,
          );
        }
        break;
      case 'lock-written':
        this.#write(`Wrote ${inert(event.path)}\n`);
        break;
      case 'plan-ready':
        this.#total = event.tasks.length;
        this.#done = 0;
        this.#nameWidth = Math.min(NAME_WIDTH_AT_MOST, widest(event.tasks.map(({ name }) => name)));
        break;
      case 'task-started':
        this.#running.set(event.task, Date.now());
        break;
      case 'command-output':
        this.#printOutput(event.task, event.stream, event.text);
        break;
      case 'command-finished':
        for (const stream of ['stdout', 'stderr'])
          if (this.#openLines.get(`${stream} ${event.task}`)) this.#printOutput(event.task, stream, '\n');
        break;
      case 'attempt-failed': {
        const cause = `attempt ${event.attempt} failed, next in ${elapsed(event.retry_in_ms)}: ${event.diagnostics[0]?.message.replace(`${event.task}: `, '')}`;
        this.#write(`${markOf('warning', this.#style)} ${this.#name(event.task)}  ${inert(cause)}\n`);
        break;
      }
      case 'assertion-checked':
        this.#assertions.set(event.task, [...(this.#assertions.get(event.task) ?? []), event.status]);
        break;
      case 'task-finished':
        this.#running.delete(event.task);
        this.#done++;
        this.#lines.later(this.#line(event));
        this.#assertions.delete(event.task);
        break;
      case 'run-finished':
        clearInterval(this.#timer);
        this.#timer = undefined;
        this.#write(this.#total ? '\n' : '');
        break;
      default:
    }
  }

  #name(task: string): string {
    return this.#style.bold(pad(inert(task), this.#nameWidth));
  }

  /** Prints whole lines only, so that the output of concurrent tasks is not mixed within a line. */
  #printOutput(task: string, stream: string, text: string): void {
    const key = `${stream} ${task}`;
    const lines = ((this.#openLines.get(key) ?? '') + text).split(/\r?\n|\r(?=[^\n])/);
    this.#openLines.set(key, (lines.at(-1)?.length ?? 0) > OPEN_LINE_AT_MOST ? '' : (lines.pop() ?? ''));
    this.#write(lines.map((line) => `  ${this.#name(task)} ${this.#style.dim('│')} ${printable(line)}\n`).join(''));
  }

  #line({ attempts, task, status, rows, duration_ms, reason, would_run }: TaskFinished): string {
    const style = this.#style;
    const verdicts = this.#assertions.get(task) ?? [];
    const some = (wanted: string): number => verdicts.filter((verdict) => verdict === wanted).length;
    const trouble = ['failed', 'warned'].filter(some).map((verdict) => `${some(verdict)} ${verdict}`);
    const facts = [
      rows === null ? '' : counted(rows, 'row'),
      verdicts.length > 0
        ? `${counted(verdicts.length, 'assertion')}${trouble.length > 0 ? ` (${trouble.join(', ')})` : ''}`
        : '',
      attempts > 1 ? `${attempts} attempts` : '',
      status === 'ran' || status === 'failed' ? elapsed(duration_ms) : '',
    ];
    const mark = markOf(status !== 'failed' && some('warned') ? 'warning' : status, style);
    const detail = [facts.filter(Boolean).join(', '), reason && style.dim(`(${inert(reason)})`)]
      .filter(Boolean)
      .join(' ');
    return `${mark} ${this.#name(task)}  ${pad(would_run ? 'would run' : status, would_run === undefined ? 7 : 9)}  ${detail}\n`;
  }

  #write(text: string): void {
    this.#lines.now(text);
  }

  #draw(finished: string): void {
    const live = this.#timer ? this.#liveLines() : [];
    const erase = this.#drawn > 0 ? `\x1b[${this.#drawn}F\x1b[J` : '';
    this.#drawn = live.length;
    // A line that wrapped would spoil the count of lines to erase.
    const text =
      erase + finished + live.map((line) => `${this.#style.cyan(clip(line, this.#style.width - 1))}\n`).join('');
    if (text) this.stream.write(text);
  }

  #liveLines(): string[] {
    const now = Date.now();
    const frame = FRAMES[Math.floor(now / FRAME_MS) % FRAMES.length];
    if (this.#total === undefined)
      return [`${frame} ${this.shows === 'planning' ? 'planning' : 'checking the pipeline and its sources'}`];
    const tasks = [...this.#running]
      .slice(0, LIVE_LINES_AT_MOST)
      .map(([name, start]) => `${frame} ${pad(inert(name), this.#nameWidth)}  running  ${elapsed(now - start)}`);
    return [...tasks, `  ${this.#done} of ${counted(this.#total, 'task')} done`];
  }
}

export function waitingLine(pid: number): string {
  return `Waiting for another run in this project (process ${pid})\n`;
}
