import { CONCURRENT_AT_MOST } from './cores.js';
import type { Uses } from './services.js';

/** Enough to keep many workers busy. */
const QUEUED_AT_MOST = 256;

/** How many tasks may be under way at once. */
export function widthFor({ workers, executors }: Uses<'workers' | 'executors'>): number {
  return workers ? QUEUED_AT_MOST : Math.min(executors.machine.jobs, CONCURRENT_AT_MOST);
}
