import { error, Failure } from '../../diagnostics/diagnostic.js';
import type { Task } from '../../plan/plan.js';
import { Deadline, type Suspended, UNLIMITED } from '../../util/deadline.js';
import { spellDuration } from '../../util/duration.js';

const DEADLINES = new WeakMap<AbortSignal, Deadline>();

export function taskDeadline(
  { name, timeoutMs, place }: Task,
  parent: AbortSignal,
): Pick<Deadline, 'signal' | 'close'> {
  if (timeoutMs === undefined) return { signal: parent, close: () => {} };
  const deadline = new Deadline(parent);
  DEADLINES.set(deadline.signal, deadline);
  const message = `${name} ran past its timeout of ${spellDuration(timeoutMs)}`;
  deadline.endAfter(
    timeoutMs,
    new Failure([error('task-timeout', message, place, 'raise timeout, or give the task less to do')]),
  );
  return deadline;
}

/** Stops a task's clock while its work waits in a queue, or is timed elsewhere. The run's own clock never stops. */
export const suspend = (signal: AbortSignal): Suspended => DEADLINES.get(signal)?.suspend() ?? UNLIMITED;
