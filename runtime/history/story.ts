// Folds a run's events into its tasks and their attempts, for the terminal, the dashboard, bundles and spans.
// The `…Story` names are published in the OpenAPI description.

import type { Diagnostic, Rows } from '../diagnostics/diagnostic.js';
import type {
  AssertionResult,
  CallEvent,
  EventOf,
  FileDigest,
  OutputResult,
  PlanStep,
  Recalled,
  RunCommand,
  RunEvent,
  TaskStatus,
} from '../events/events.js';
import { getOrAdd } from '../util/maps.js';
import type { WholeTrace } from './read-trace.js';
import { isCall, type RunSummary, Summariser } from './summary.js';

export interface AttemptStory {
  /** A model's attempt at a plan, or the engine's at a result. */
  phase: 'planning' | 'running';
  /** From 1. A pinned plan that is checked again is attempt 0. */
  number: number;
  candidate: number;
  status: 'passed' | 'failed' | 'unfinished';
  started_at: string;
  duration_ms: number;
  steps: { step: PlanStep; passed: boolean }[];
  /** The `seq` of each of its model calls. */
  calls: number[];
  command?: { argv: readonly string[]; sandbox: string; exit_code: number; stdout: string; stderr: string };
  diagnostics: Diagnostic[];
  /** What the model was told about this attempt, for its next one. */
  guidance?: string;
}

export interface TaskStory {
  name: string;
  kind?: string;
  depends_on: readonly string[];
  /** Its definition, a line to a key. */
  plan?: string;
  /** `planned`: a model wrote its plan, and it was not run. */
  status: TaskStatus | 'waiting' | 'running' | 'planned' | 'interrupted';
  reason?: string;
  rows: number | null;
  digest?: string;
  started_at?: string;
  duration_ms: number;
  /** What a command was given besides tables. */
  files: readonly FileDigest[];
  workers?: string[];
  /** What memory added to its prompts. */
  recalled?: readonly Recalled[];
  attempts: AttemptStory[];
  assertions: (AssertionResult & { sample?: Rows })[];
  diagnostics: Diagnostic[];
}

export interface RunStory extends RunSummary {
  readonly spec: string;
  readonly forge: string;
  readonly as_of: string;
  readonly no_sandbox: boolean;
  readonly params: Readonly<Record<string, string | null>>;
  readonly sources: readonly { readonly name: string; readonly files: readonly FileDigest[] }[];
  /** In a session of the proxy, each agent is a task. */
  readonly tasks: readonly TaskStory[];
  readonly model_calls: readonly CallEvent[];
  readonly handoffs: readonly { readonly from: string; readonly to: string; readonly count: number }[];
  readonly outputs: readonly OutputResult[];
  /** Those that belong to no task. */
  readonly diagnostics: readonly Diagnostic[];
}

export const timeBefore = (time: string, ms: number): string => new Date(Date.parse(time) - ms).toJSON() ?? time;

class StoryBuilder {
  readonly tasks = new Map<string, TaskStory>();
  readonly sources = new Map<string, readonly FileDigest[]>();
  readonly handoffs = new Map<string, { from: string; to: string; count: number }>();
  readonly outputs: OutputResult[] = [];
  readonly diagnostics: Diagnostic[] = [];
  readonly #lastEventAt = new Map<string, string>();

  constructor(private readonly command: RunCommand | undefined) {}

  task(name: string): TaskStory {
    const empty = { depends_on: [], files: [], attempts: [], assertions: [], diagnostics: [] };
    return getOrAdd(this.tasks, name, () => ({ name, status: 'waiting', rows: null, duration_ms: 0, ...empty }));
  }

  add(event: RunEvent): void {
    if (event.type === 'plan-ready')
      for (const { name, depends_on } of event.tasks) this.task(name).depends_on = depends_on;
    else if (event.type === 'plan-recorded')
      for (const { name, kind, plan } of event.tasks) Object.assign(this.task(name), { kind, plan });
    else if (event.type === 'source-found') this.sources.set(event.source, event.files);
    else if (event.type === 'memory-recalled') this.task(event.task).recalled = event.entries;
    else if (event.type === 'run-restarted') this.#restart();
    else if (event.type === 'diagnostic') this.#addDiagnostic(event.diagnostic);
    else if (event.type === 'output-published') {
      const { task, path, status, digest } = event;
      this.outputs.push({ task, path, status, digest });
    } else if ('task' in event && typeof event.task === 'string') {
      const task = this.task(event.task);
      if (event.type === 'model-call' || event.type === 'plan-step') this.#addPlanningEvent(task, event);
      else if (event.type === 'program-call') this.#addProgramCall(task, event);
      else this.#addRunningEvent(task, event);
      this.#lastEventAt.set(task.name, event.time);
    }
  }

  #restart(): void {
    this.diagnostics.length = 0;
    for (const task of this.tasks.values()) {
      const attempts = task.attempts.filter(({ phase }) => phase === 'planning');
      Object.assign(task, { status: 'waiting', rows: null, attempts, assertions: [], diagnostics: [] });
    }
  }

  #addDiagnostic(diagnostic: Diagnostic): void {
    const task = diagnostic.task === undefined ? undefined : this.tasks.get(diagnostic.task);
    (task ?? this).diagnostics.push(diagnostic);
    if (task?.status === 'running' && diagnostic.severity === 'error') task.status = 'failed';
    const assertion = task?.assertions.find(
      ({ label, message, sample }) =>
        !sample && diagnostic.message.includes(label) && diagnostic.message.endsWith(`: ${message}`),
    );
    if (assertion) assertion.sample = diagnostic.sample;
  }

  #startAttempt(task: TaskStory, phase: AttemptStory['phase'], number: number, started_at: string): AttemptStory {
    const empty = { steps: [], calls: [], diagnostics: [] };
    const attempt: AttemptStory = {
      phase,
      number,
      candidate: 1,
      status: 'unfinished',
      started_at,
      duration_ms: 0,
      ...empty,
    };
    task.attempts.push(attempt);
    task.status = 'running';
    task.started_at ??= started_at;
    return attempt;
  }

  #addPlanningEvent(task: TaskStory, event: EventOf<'model-call' | 'plan-step'>): void {
    const last = task.attempts.at(-1);
    if (event.type === 'plan-step' && (event.step === 'pin' || event.step === 'retry')) {
      if (event.step === 'pin') task.status = 'planned';
      return;
    }
    const start =
      event.type === 'model-call'
        ? timeBefore(event.time, event.latency_ms)
        : (this.#lastEventAt.get(task.name) ?? event.time);
    const number = last?.phase === 'planning' ? last.number + 1 : 1;
    const attempt = last?.status === 'unfinished' ? last : this.#startAttempt(task, 'planning', number, start);
    attempt.duration_ms = Date.parse(event.time) - Date.parse(attempt.started_at);
    task.duration_ms = Date.parse(event.time) - Date.parse(task.started_at ?? start);
    if (event.type === 'model-call') {
      attempt.calls.push(event.seq);
      if (event.error !== undefined) [attempt.status, task.status] = ['failed', 'failed'];
      const rejected = task.attempts.findLast((each) => each !== attempt && each.status === 'failed');
      if (rejected && event.messages.at(-2)?.role === 'assistant') rejected.guidance ??= event.messages.at(-1)?.content;
      return;
    }
    Object.assign(attempt, { number: event.attempt, candidate: event.candidate, diagnostics: [...event.diagnostics] });
    attempt.steps.push({ step: event.step, passed: event.passed });
    if (!event.passed) attempt.status = 'failed';
    else if (event.step === 'critique') [attempt.status, task.status] = ['passed', 'planned'];
  }

  #addProgramCall(task: TaskStory, event: EventOf<'program-call'>): void {
    task.attempts.at(-1)?.calls.push(event.seq);
    // A call that names only one end of a hand-off is itself the other.
    const { agent = task.name, handoff_from: from = agent, handoff_to: to = agent } = event.labels;
    if (from !== to) {
      const key = JSON.stringify([from, to]);
      this.handoffs.set(key, { from, to, count: (this.handoffs.get(key)?.count ?? 0) + 1 });
    }
    if (this.command !== 'proxy') return;
    const start = timeBefore(event.time, event.latency_ms);
    if (task.started_at === undefined || start < task.started_at) task.started_at = start;
    const duration_ms = Date.parse(event.time) - Date.parse(task.started_at);
    Object.assign(task, { kind: 'agent', status: event.error === undefined ? 'ran' : 'failed', duration_ms });
  }

  #addRunningEvent(task: TaskStory, event: RunEvent): void {
    const last = task.attempts.at(-1);
    const open = last?.phase === 'running' && last.status === 'unfinished' ? last : undefined;
    if (open) open.duration_ms = Math.max(0, Date.parse(event.time) - Date.parse(open.started_at));
    if (event.type === 'files-found') task.files = event.files;
    else if (event.type === 'task-placed') task.workers = [...new Set([...(task.workers ?? []), event.worker])];
    else if (event.type === 'task-started') {
      task.reason = event.reason;
      this.#startAttempt(task, 'running', 1, event.time);
    } else if (event.type === 'command-finished' && open) {
      const { argv, sandbox, exit_code, stdout, stderr } = event;
      open.command = { argv, sandbox, exit_code, stdout, stderr };
    } else if (event.type === 'attempt-failed' && open) {
      Object.assign(open, { status: 'failed', diagnostics: [...event.diagnostics] });
      this.#startAttempt(task, 'running', event.attempt + 1, timeBefore(event.time, -event.retry_in_ms));
    } else if (event.type === 'assertion-checked') {
      const { kind, name, label, status, failing_rows, message } = event;
      task.assertions.push({ kind, name, label, status, failing_rows, message });
    } else if (event.type === 'task-finished') {
      const { status, rows, digest, reason } = event;
      if (open && status === 'skipped') task.attempts.pop();
      else if (open) open.status = status === 'failed' ? 'failed' : 'passed';
      const isPlanned = task.attempts[0]?.phase === 'planning';
      const started_at = (isPlanned && task.started_at) || timeBefore(event.time, event.duration_ms);
      const duration_ms = Date.parse(event.time) - Date.parse(started_at);
      Object.assign(task, { status, rows, digest, reason, started_at, duration_ms });
    }
  }
}

export function storyOf({ runId, events, isRunning, damage }: Omit<WholeTrace, 'isChained'>): RunStory {
  const started = events.find((event) => event.type === 'run-started');
  const summariser = new Summariser(runId);
  const builder = new StoryBuilder(started?.command);
  for (const event of events) {
    summariser.add(event);
    builder.add(event);
  }
  const tasks = [...builder.tasks.values()];
  for (const task of isRunning ? [] : tasks) {
    if (task.status === 'running') task.status = 'interrupted';
    else if (task.status === 'waiting') task.status = 'skipped';
  }
  return {
    ...summariser.result(isRunning, damage).summary,
    spec: started?.spec ?? '',
    forge: started?.forge ?? '',
    as_of: started?.as_of ?? '',
    no_sandbox: started?.no_sandbox ?? false,
    params: events.findLast((event) => event.type === 'plan-ready')?.params ?? {},
    sources: [...builder.sources].map(([name, files]) => ({ name, files })),
    tasks,
    model_calls: events.filter(isCall),
    handoffs: [...builder.handoffs.values()],
    outputs: builder.outputs,
    diagnostics: builder.diagnostics,
  };
}

const WHOLE_CALLS_AT_MOST = 20;
const LISTED_CALLS_AT_MOST = 500;

/** Bounds a story's size: with more than `whole` calls, it keeps only the last ones, without their texts. */
export function abridged(story: RunStory, whole = WHOLE_CALLS_AT_MOST): RunStory {
  if (story.model_calls.length <= whole) return story;
  const model_calls = story.model_calls.slice(-LISTED_CALLS_AT_MOST).map((call) => ({
    ...call,
    messages: [],
    reply: '',
    ...(call.type === 'program-call' && { tools: [], tool_calls: [], response: undefined }),
  }));
  return { ...story, model_calls };
}
