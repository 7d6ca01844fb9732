import type { AskOptions, AskReport } from '../planner/one-off.js';

/** A one-off request, on tables or as a script. The model states assertions first, and its plan must pass them. */
export async function ask(options: AskOptions): Promise<AskReport> {
  return (await import('../planner/one-off.js')).askOnce(options);
}
