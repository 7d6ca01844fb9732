import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { AssertionResult, OutputResult, RunEvent, RunStatus, TaskResult } from '../events/events.js';

export interface TaskReport extends TaskResult {
  readonly name: string;
  readonly assertions: readonly AssertionResult[];
}

/** What `forge apply --json` prints. */
export interface RunReport {
  readonly run_id: string;
  readonly pipeline: string;
  readonly status: RunStatus;
  readonly exit_code: number;
  readonly dry_run: boolean;
  readonly as_of: string;
  readonly duration_ms: number;
  /** In an order that puts each after those it depends on. */
  readonly tasks: readonly TaskReport[];
  readonly outputs: readonly OutputResult[];
  readonly diagnostics: readonly Diagnostic[];
}

const NOT_REACHED: TaskResult = { status: 'skipped', rows: null, attempts: 0, duration_ms: 0 };

/** The report of a run is a fold of its events. */
export function reportOf(events: readonly RunEvent[]): RunReport {
  let summary = {
    run_id: '',
    pipeline: '',
    status: 'interrupted' as RunStatus,
    exit_code: 130,
    dry_run: false,
    as_of: '',
    duration_ms: 0,
  };
  const tasks = new Map<string, { result: TaskResult; assertions: AssertionResult[] }>();
  const outputs: OutputResult[] = [];
  let diagnostics: Diagnostic[] = [];
  for (const { seq: _seq, time: _time, run_id, ...event } of events) {
    if (event.type === 'run-started')
      summary = { ...summary, run_id, pipeline: event.spec, dry_run: event.dry_run, as_of: event.as_of };
    else if (event.type === 'run-finished')
      summary = { ...summary, status: event.status, exit_code: event.exit_code, duration_ms: event.duration_ms };
    else if (event.type === 'diagnostic') diagnostics.push(event.diagnostic);
    else if (event.type === 'run-restarted') {
      tasks.clear();
      diagnostics = [];
    } else if (event.type === 'plan-ready') {
      summary = { ...summary, pipeline: event.pipeline };
      for (const { name } of event.tasks) tasks.set(name, { result: NOT_REACHED, assertions: [] });
    } else if (event.type === 'assertion-checked') {
      const { type: _type, task, ...assertion } = event;
      // A task that fails while the compiler needs its rows is reported without a plan.
      const { result = NOT_REACHED, assertions = [] } = tasks.get(task) ?? {};
      tasks.set(task, { result, assertions: [...assertions, assertion] });
    } else if (event.type === 'task-finished') {
      const { type: _type, task, ...result } = event;
      tasks.set(task, { result, assertions: tasks.get(task)?.assertions ?? [] });
    } else if (event.type === 'output-published') {
      const { type: _type, ...output } = event;
      outputs.push(output);
    }
  }
  return {
    ...summary,
    tasks: [...tasks].map(([name, { result, assertions }]) => ({ name, ...result, assertions })),
    outputs,
    diagnostics,
  };
}
