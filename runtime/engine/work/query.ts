import { warning } from '../../diagnostics/diagnostic.js';
import { digestOf } from '../../plan/digest.js';
import { type Input, loadAll, ONE_ROW_GROUP } from '../input.js';
import { type Attempt, type Result, Work } from './work.js';

interface Entry {
  readonly rows: number;
  /** Absent for a task that passes its input through. */
  readonly object?: string;
  /** What each failed precondition of severity warning said, by its index. */
  readonly warnings: readonly (readonly [precondition: number, message: string])[];
}

/** A query gives the same rows every time, so its result is cached even if an assertion then fails. */
export class QueryWork extends Work<Entry> {
  async compute({ signal }: Attempt): Promise<Result> {
    const { body, columns, place } = this.task;
    const { taskCache, settings } = this.workspace;
    const { environment, demand } = await loadAll(
      this.bindings,
      body.kind === 'query' && body.query.care.oneThread,
      signal,
    );
    let entry: Entry = { rows: environment.tables[0]?.[1].rows ?? 0, warnings: [] };
    if (body.kind === 'query') {
      const into = settings.state.temporaryPath();
      const { rows, warnings } = await this.workspace.execute(
        'query',
        { body, columns, environment, place, into },
        demand,
      );
      entry = { rows, warnings, object: await taskCache.adopt(into) };
    }
    taskCache.put(this.key, entry);
    return this.resultOf(entry);
  }

  protected objectsOf({ object }: Entry): string[] {
    return object === undefined ? [] : [object];
  }

  protected resultOf({ rows, object, warnings: said }: Entry): Result {
    const { body, columns } = this.task;
    if (body.kind !== 'query' || object === undefined) {
      const [, { digest, direct, load }] = this.bindings.inputs[0] as [string, Input];
      return { digest, direct, load, rows, warnings: [] };
    }
    const warnings = said.flatMap(([index, message]) => {
      const precondition = body.preconditions[index];
      return precondition ? warning(precondition.code, message, precondition.place, precondition.help) : [];
    });
    const even = rows <= ONE_ROW_GROUP;
    // Small results are known by their bytes, so that an unchanged one stops the work downstream. The bytes of a
    // large one vary with the thread count, so it is known by what made it.
    const digest = even ? digestOf([object, columns]) : this.key;
    const table = { columns, rows, files: [this.workspace.taskCache.pathOf(object)], even };
    return { digest, rows, warnings, direct: [], load: async () => table };
  }
}
