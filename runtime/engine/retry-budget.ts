import { type Diagnostic, error } from '../diagnostics/diagnostic.js';

/** The retries that all the tasks of a run share. */
export class RetryBudget {
  #used = 0;

  constructor(private readonly total: number | undefined) {}

  /** Takes a retry before the attempt, so that concurrent tasks cannot exceed the budget. Gives the error where none is left. */
  take(): Diagnostic | undefined {
    if (this.total === undefined || this.#used++ < this.total) return undefined;
    return error(
      'budget-exceeded',
      `the run's budget of ${this.total} ${this.total === 1 ? 'retry' : 'retries'} is used up`,
      'raise budget.retries',
    );
  }
}
