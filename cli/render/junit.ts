// JUnit XML: a suite for each task, with a case for the task and one for each of its assertions.
import type { Diagnostic, RunReport, TaskReport } from '../../runtime/index.js';
import { renderDiagnostic } from './diagnostic.js';
import { xml } from './escape.js';
import { PLAIN } from './style.js';

interface Case {
  readonly name: string;
  readonly ms: number;
  readonly outcome?: {
    readonly tag: 'failure' | 'error' | 'skipped' | 'system-out';
    readonly message: string;
    readonly detail: readonly Diagnostic[];
  };
}

function casesOf(task: TaskReport, diagnostics: readonly Diagnostic[]): Case[] {
  const { name, status, duration_ms: ms, reason = '' } = task;
  const errors = diagnostics.filter(({ severity, code }) => severity === 'error' && code !== 'assertion-failed');
  const verdicts = diagnostics.filter(({ code }) => code === 'assertion-failed');
  const brokeDown = status === 'failed' && !task.assertions.some((assertion) => assertion.status === 'failed');
  let own: Case = { name, ms };
  if (status === 'skipped') own = { name, ms, outcome: { tag: 'skipped', message: reason, detail: [] } };
  if (brokeDown)
    own = {
      name,
      ms,
      outcome: { tag: 'error', message: errors[0]?.message ?? 'the task did not finish', detail: errors },
    };
  const assertions = task.assertions.map(({ name, label, status, message = '' }): Case => {
    const outcome =
      status === 'passed'
        ? undefined
        : ({ tag: status === 'failed' ? 'failure' : 'system-out', message, detail: verdicts.splice(0, 1) } as const);
    return { name: name ?? label, ms: 0, outcome };
  });
  return [own, ...assertions];
}

function counts(cases: readonly Case[], ms: number): string {
  const count = (tag: string): number => cases.filter(({ outcome }) => outcome?.tag === tag).length;
  return `tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}" skipped="${count('skipped')}" time="${ms / 1000}"`;
}

function renderCase(suite: string, { name, ms, outcome }: Case): string {
  const opening = `    <testcase classname="${xml(suite)}" name="${xml(name)}" time="${ms / 1000}"`;
  if (!outcome) return `${opening}/>\n`;
  const { tag, message, detail } = outcome;
  const text = xml(detail.map((diagnostic) => renderDiagnostic(diagnostic, PLAIN)).join('\n'));
  return `${opening}>\n      <${tag}${tag === 'system-out' ? '' : ` message="${xml(message)}"`}>${text}</${tag}>\n    </testcase>\n`;
}

export function renderJunit({ pipeline, tasks, diagnostics, duration_ms }: RunReport): string {
  const suites = tasks.map((task) => ({
    name: `${pipeline}.${task.name}`,
    ms: task.duration_ms,
    cases: casesOf(
      task,
      diagnostics.filter((each) => each.task === task.name),
    ),
  }));
  // A run that failed outside any task must not look green.
  const general = diagnostics.filter(({ severity, task }) => severity === 'error' && task === undefined);
  if (general.length > 0) {
    suites.unshift({
      name: pipeline,
      ms: 0,
      cases: general.map((each) => ({
        name: each.code,
        ms: 0,
        outcome: { tag: 'error', message: each.message, detail: [each] },
      })),
    });
  }
  const body = suites.map(
    ({ name, ms, cases }) =>
      `  <testsuite name="${xml(name)}" ${counts(cases, ms)}>\n${cases.map((each) => renderCase(name, each)).join('')}  </testsuite>\n`,
  );
  const total = counts(
    suites.flatMap(({ cases }) => cases),
    duration_ms,
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n<testsuites name="${xml(pipeline)}" ${total}>\n${body.join('')}</testsuites>\n`;
}
