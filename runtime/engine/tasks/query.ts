import { diagnosticsOf, warning } from '../../diagnostics/diagnostic.js';
import type { Environment, Table } from '../../executors/jobs.js';
import type { QueryBody } from '../../plan/plan.js';
import { digestOf } from '../../util/digest.js';
import type { JobRequirements } from '../executors.js';
import { type Input, loadAll, ONE_ROW_GROUP } from '../input.js';
import { type AttemptOptions, type TaskOutput, Work } from './work.js';

interface Entry {
  readonly rows: number;
  /** Absent for a task that passes its input through. */
  readonly object?: string;
  /** In place of `object`: the columns of its input that it is made of. */
  readonly picks?: readonly number[];
  /** The message of each failed precondition that only warns, by its index. */
  readonly warnings: readonly (readonly [precondition: number, message: string])[];
}

/** A query gives the same rows every time, so its result is cached even if an assertion then fails. */
export class QueryWork extends Work<Entry> {
  async compute({ signal }: AttemptOptions): Promise<TaskOutput> {
    const entry = await this.#entry(signal);
    await this.keep(entry);
    return this.resultOf(entry);
  }

  async #entry(signal: AbortSignal | undefined): Promise<Entry> {
    const { body } = this.task;
    if (body.kind !== 'query') {
      const { environment } = await loadAll(this.bindings, false, signal);
      return { rows: environment.tables[0]?.[1].rows ?? 0, warnings: [] };
    }
    const streamed = await this.#streamed(body, signal);
    if (streamed) return streamed;
    const { environment, requirements } = await loadAll(this.bindings, body.query.determinism.oneThread, signal);
    const [[, table] = [], other] = environment.tables;
    if (
      table &&
      !other &&
      this.task.partition === undefined &&
      requirements.isLarge &&
      !requirements.oneThread &&
      body.preconditions.length === 0
    ) {
      const job = { query: body.query, columns: this.task.columns, environment };
      const picks = await this.services.executors.execute('copied', job, requirements);
      if (picks) return { rows: table.rows, picks, warnings: [] };
    }
    return this.#run(body, environment, requirements);
  }

  async #run(body: QueryBody, environment: Environment, requirements: JobRequirements): Promise<Entry> {
    const {
      task: { columns, place },
      services,
    } = this;
    const into = services.workDirectory.temporaryPath();
    const job = { body, columns, environment, place, into };
    // An example's rows are in no file.
    const workers = environment.tables.every(([, { inline }]) => inline === undefined) ? services.workers : undefined;
    const { rows, warnings } = await (workers
      ? services.executors.reading(requirements, (signal) =>
          workers.query(job, requirements, { task: this.task, signal }),
        )
      : services.executors.execute('query', job, requirements));
    return { rows, warnings: services.secrets.maskAll(warnings), object: await services.taskCache.adopt(into) };
  }

  /** Only for a query that reads every row, or whose table is loaded whole before it runs. */
  async #streamed(body: QueryBody, signal: AbortSignal | undefined): Promise<Entry | undefined> {
    const {
      inputs: [first, second],
      variables,
      asOf = '',
    } = this.bindings;
    const { oneThread } = body.query.determinism;
    // With more cores, storing the file on all of them is quicker than reading it on one.
    const isWorthIt = !oneThread || this.services.executors.machine.jobs <= 2;
    const isPlain = isWorthIt && body.preconditions.length === 0;
    const stream = first && !second && isPlain && first[1].stream?.();
    if (!stream) return undefined;
    try {
      return await this.#run(
        body,
        { tables: [[first[0], stream.table]], variables, asOf },
        { oneThread, isLarge: true, reads: [stream.file], signal },
      );
    } catch (thrown) {
      // Storing the file first either tidies it, or locates the bad value.
      if (!signal?.aborted && diagnosticsOf(thrown)[0]?.code === 'query-failed') return undefined;
      throw thrown;
    }
  }

  protected objectsOf({ object }: Entry): string[] {
    return object === undefined ? [] : [object];
  }

  protected resultOf({ rows, object, picks, warnings: messages }: Entry): TaskOutput {
    const { body, columns } = this.task;
    if (body.kind !== 'query' || object === undefined) {
      const [, { digest, direct, load }] = this.bindings.inputs[0] as [string, Input];
      if (!picks) return { digest, direct, load, rows, warnings: [] };
      const picked = async (): Promise<Table> => {
        const table = await load();
        return { ...table, columns, picks: picks.map((index) => table.picks?.[index] ?? index) };
      };
      return { digest: digestOf([digest, picks, columns]), direct, load: picked, rows, warnings: [] };
    }
    const warnings = messages.flatMap(([index, message]) => {
      const precondition = body.preconditions[index];
      return precondition ? warning(precondition.code, message, precondition.place, precondition.help) : [];
    });
    // Small results are known by their bytes, so that an unchanged one stops the work downstream. The bytes of a
    // large one vary with the thread count, so it is known by what made it.
    const digest = rows <= ONE_ROW_GROUP ? digestOf([object, columns]) : this.key;
    const table = { columns, rows, files: [this.services.taskCache.pathOf(object)] };
    return { digest, content: object, rows, warnings, direct: [], load: async () => table };
  }
}
