import type { Engines } from '../loader/engines.js';
import { type Relocked, type RelockOptions, relock } from '../loader/relock.js';
import type { AnswerOptions } from './answers.js';

/** Brings the lock up to date. The planner is loaded only if the pipeline has an `ask` task. */
export function lockPipeline(
  engines: Engines,
  { update, destination, ...asking }: Pick<RelockOptions, 'update' | 'destination'> & Omit<AnswerOptions, 'onPlanned'>,
): Promise<Relocked> {
  return relock(engines, {
    update,
    destination,
    openPlanner: async (onPlanned) => new (await import('./answers.js')).Answers(engines, { ...asking, onPlanned }),
  });
}
