// Computes a query's rows. On large tables the quicker ways come first, and each leaves it to the next where it fails.
import { diagnosticsOf } from '../../diagnostics/diagnostic.js';
import type { Environment } from '../../executors/jobs.js';
import type { Query, QueryBody, Task } from '../../plan/plan.js';
import { allOf } from '../../util/promises.js';
import { type Demand, type Demands, parallelQueries, type Selection } from '../demands.js';
import type { JobRequirements } from '../executors.js';
import { type Bindings, loadAll, ONE_ROW_GROUP } from '../input.js';
import type { Services } from '../services.js';

export interface QueryEntry {
  readonly rows: number;
  /** Absent for a task that passes its input through. */
  readonly object?: string;
  /** All that `object` holds, where that is not the whole result. */
  readonly held?: Demand;
  /** In place of `object`: the columns of its input that it is made of. */
  readonly picks?: readonly number[];
  /** The message of each failed precondition that only warns, by its index. */
  readonly warnings: readonly (readonly [precondition: number, message: string])[];
}

interface Tables {
  readonly environment: Environment;
  readonly requirements: JobRequirements;
}

export class QueryRun {
  constructor(
    private readonly task: Task,
    private readonly body: QueryBody,
    private readonly bindings: Bindings,
    private readonly services: Services,
    private readonly demands: Demands | undefined,
    private readonly signal?: AbortSignal,
  ) {}

  /** `wanted` is asked only if the tables are large. */
  async entry(wanted: () => Promise<Demand | undefined>): Promise<QueryEntry> {
    const { query } = this.body;
    const quick = (await this.#hasLargeInput()) && (await this.#quickly(await wanted()));
    return quick || this.#run(this.#whole(query), await this.#tables(query));
  }

  #whole(query: Query): Selection {
    return { query, columns: this.task.columns };
  }

  #isLarge(rows: number): boolean {
    const { optimize } = this.services.executors.machine;
    return optimize === 'always' || (optimize === 'large' && rows > ONE_ROW_GROUP);
  }

  async #hasLargeInput(): Promise<boolean> {
    const counts = await allOf(
      this.bindings.inputs.map(
        async ([, input]) => input.rows ?? (input.stream?.()?.table ?? (await input.load())).rows,
      ),
    );
    return this.#isLarge(Math.max(0, ...counts));
  }

  async #tables(query: Query): Promise<Tables> {
    const hasPartial = this.bindings.inputs.some(([, { isPartial }]) => isPartial);
    const demands = hasPartial ? await this.demands?.ofQuery(this.task, this.body, query) : undefined;
    const { oneThread } = query.determinism;
    // With more cores, storing a file on all of them is quicker than reading it on one. A precondition would read it again.
    const mayStream = this.body.preconditions.length === 0 && (!oneThread || this.services.executors.machine.jobs <= 2);
    return loadAll(this.bindings, oneThread, this.signal, demands, mayStream);
  }

  /** Tries the parallel queries, but for one that is no different from the plain way. */
  async #quickly(demand: Demand | undefined): Promise<QueryEntry | undefined> {
    const { task, body, demands } = this;
    for (const query of parallelQueries(body, demand)) {
      if (query === body.query && !demand) break;
      const selection = (await demands?.select(task, body, query, demand)) ?? this.#whole(query);
      const tables = await this.#tables(selection.query);
      const entry = await this.#unlessItFails(() => this.#run(selection, tables, demand));
      if (!entry) continue;
      // A small result is stored whole, so that its bytes can tell that it has not changed.
      return entry.held && !this.#isLarge(entry.rows) ? this.#quickly(undefined) : entry;
    }
    return undefined;
  }

  async #unlessItFails(run: () => Promise<QueryEntry>): Promise<QueryEntry | undefined> {
    try {
      return await run();
    } catch (thrown) {
      if (!this.signal?.aborted && diagnosticsOf(thrown)[0]?.code === 'query-failed') return undefined;
      throw thrown;
    }
  }

  async #picks(query: Query, { environment, requirements }: Tables): Promise<QueryEntry | undefined> {
    const { columns, partition } = this.task;
    const [[, table] = [], other] = environment.tables;
    const isPlain = partition === undefined && this.body.preconditions.length === 0 && !requirements.oneThread;
    if (!table || table.stream || other || !requirements.isLarge || !isPlain) return undefined;
    const picks = await this.services.executors.execute('copied', { query, columns, environment }, requirements);
    return picks && { rows: table.rows, picks, warnings: [] };
  }

  async #run({ query, columns }: Selection, tables: Tables, held?: Demand): Promise<QueryEntry> {
    const { task, body, services } = this;
    const { environment, requirements } = tables;
    const picked = await this.#picks(body.query, tables);
    if (picked) return picked;
    const into = services.workDirectory.temporaryPath();
    const job = { body: { ...body, query, variants: undefined }, columns, environment, place: task.place, into };
    // An example's rows are in no file.
    const workers = environment.tables.every(([, { inline }]) => inline === undefined) ? services.workers : undefined;
    const { rows, warnings } = await (workers
      ? services.executors.reading(requirements, (signal) => workers.query(job, requirements, { task, signal }))
      : services.executors.execute('query', job, requirements));
    return { rows, held, warnings: services.secrets.maskAll(warnings), object: await services.taskCache.adopt(into) };
  }
}
