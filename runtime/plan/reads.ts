import type { Body, Reads } from './plan.js';

/** All that a task's result is computed from. */
export function readsOf(body: Body): Reads {
  if (body.kind === 'pass') return { tables: [body.from], variables: [], clock: 'none' };
  return body.kind === 'query' ? body.query : body.reads;
}
