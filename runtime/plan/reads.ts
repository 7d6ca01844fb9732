import type { Body, Reads, Task } from './plan.js';

/** All that a task's result is computed from. */
export function readsOf(body: Body): Reads {
  if (body.kind === 'pass') return { tables: [body.from], variables: [], clock: 'none' };
  return body.kind === 'query' ? body.query : body.reads;
}

/** The parameters without which tasks cannot run. Assertions decide whether a command starts, so with one theirs count too. */
export function variablesNeeded(tasks: readonly Task[]): string[] {
  const hasCommand = tasks.some(({ body }) => body.kind === 'command');
  return tasks
    .flatMap(({ body, assertions }) => [readsOf(body), ...(hasCommand ? assertions : [])])
    .flatMap(({ variables }) => variables);
}
