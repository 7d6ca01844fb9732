import { onTestFinished, vi } from 'vitest';
import { Executors } from '../../runtime/engine/executors.js';

/** Has small tables treated as large ones are. Gives the queries that run from now on, as they end. */
export function optimizedQueries() {
  vi.stubEnv('FORGE_OPTIMIZE', 'always');
  const queries = [];
  const { execute } = Executors.prototype;
  const spy = vi.spyOn(Executors.prototype, 'execute').mockImplementation(async function (kind, job, requirements) {
    if (kind !== 'query') return execute.call(this, kind, job, requirements);
    const columns = job.columns.map(({ name }) => name).filter((name) => !name.startsWith('__'));
    const query = { line: job.place.line, columns, oneThread: requirements.oneThread, failed: true };
    try {
      const result = await execute.call(this, kind, job, requirements);
      query.failed = false;
      return result;
    } finally {
      queries.push(query);
    }
  });
  onTestFinished(() => {
    spy.mockRestore();
    vi.unstubAllEnvs();
  });
  return queries;
}
