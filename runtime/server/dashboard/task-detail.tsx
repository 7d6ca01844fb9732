import type { VNode } from 'preact';
import { counted, elapsed } from '../../diagnostics/wording.js';
import type { CallEvent } from '../../events/events.js';
import type { AttemptStory, TaskStory } from '../../history/story.js';
import { Call } from './call.js';
import { Badge, Card, markOf, Problems, Sample, Text } from './parts.js';

function Attempt({ attempt, calls }: { attempt: AttemptStory; calls: readonly CallEvent[] }): VNode {
  const { phase, number, candidate, status, duration_ms, steps, command, diagnostics, guidance } = attempt;
  const ownCalls = calls.filter(({ seq }) => attempt.calls.includes(seq));
  const title =
    phase === 'running' ? `Attempt ${number}` : number === 0 ? 'The pinned plan' : `Attempt ${number} at a plan`;
  return (
    <li class={`is-${status}`}>
      <h4>
        {title}
        {candidate > 1 && `, candidate ${candidate}`} <span class="muted">{elapsed(duration_ms)}</span>
        {steps.map(({ step, passed }) => (
          <span
            key={step}
            class={`badge is-${passed ? 'passed' : 'failed'}`}
          >{`${markOf(passed ? 'passed' : 'failed')} ${step}`}</span>
        ))}
      </h4>
      {ownCalls.map((call) => (
        <Call key={call.seq} call={call} />
      ))}
      <Text label="The plan that it wrote" text={phase === 'planning' ? ownCalls.at(-1)?.reply : undefined} />
      <Text label={`Command, exit ${command?.exit_code}`} text={command?.argv.join(' ')} />
      <Text label="Standard output" text={command?.stdout} />
      <Text label="Standard error" text={command?.stderr} />
      <Problems diagnostics={diagnostics} />
      <Text label="Guidance for the next attempt" text={guidance} />
    </li>
  );
}

export function TaskDetail({ task, calls }: { task: TaskStory; calls: readonly CallEvent[] }): VNode {
  const { name, kind, status, rows, reason, plan, attempts, assertions, diagnostics } = task;
  const shownAttempts = attempts.filter(({ phase, command }) => phase === 'planning' || command);
  const facts = [kind, rows !== null && counted(rows, 'row'), reason, task.workers?.join(', ')]
    .filter(Boolean)
    .join(' · ');
  return (
    <Card
      title={name}
      aside={
        <>
          {facts} <Badge status={status} />
        </>
      }
    >
      <Problems
        diagnostics={diagnostics.filter(
          ({ code, output }) => code !== 'assertion-failed' || (assertions.length === 0 && !output),
        )}
      />
      {assertions.length > 0 && <h3>Assertions</h3>}
      {assertions.map(({ name, label, status, message, sample }, index) => (
        <div key={index} class="assertion">
          <Badge status={status} /> <code>{name ?? label}</code> <span class="muted">{message}</span>
          <Sample sample={sample} />
        </div>
      ))}
      <Text label="Plan" text={plan} />
      <Text label="Recalled from memory" text={task.recalled?.map(({ text }) => text).join('\n')} />
      {shownAttempts.length > 0 && <h3>Attempts</h3>}
      <ol class="attempts">
        {shownAttempts.map((attempt, index) => (
          <Attempt key={index} attempt={attempt} calls={calls} />
        ))}
      </ol>
      {calls
        .filter((call) => kind === 'agent' && call.task === name)
        .map((call) => (
          <Call key={call.seq} call={call} />
        ))}
    </Card>
  );
}
