import { warning } from '../../diagnostics/diagnostic.js';
import type { Table } from '../../executors/jobs.js';
import type { QueryBody } from '../../plan/plan.js';
import { digestOf } from '../../util/digest.js';
import { combined, covers, type Demand } from '../demands.js';
import { type Input, ONE_ROW_GROUP } from '../input.js';
import { type QueryEntry, QueryRun } from './query-run.js';
import { type AttemptOptions, type TaskOutput, Work } from './work.js';

/** A query gives the same rows every time, so its result is cached even if an assertion then fails. */
export class QueryWork extends Work<QueryEntry> {
  async compute({ signal }: AttemptOptions): Promise<TaskOutput> {
    const { body } = this.task;
    const entry: QueryEntry =
      body.kind === 'query'
        ? await this.#run(body, signal).entry(() => this.#demand())
        : { rows: this.#input.rows ?? (await this.#input.load()).rows, warnings: [] };
    await this.keep(entry);
    return this.resultOf(entry);
  }

  #run(body: QueryBody, signal?: AbortSignal): QueryRun {
    return new QueryRun(this.task, body, this.bindings, this.services, this.context.demands, signal);
  }

  async #demand(): Promise<Demand | undefined> {
    return this.context.demands?.on(this.task);
  }

  /** Of a task that reads just one table. */
  get #input(): Input {
    return (this.bindings.inputs[0] as [string, Input])[1];
  }

  protected objectsOf({ object }: QueryEntry): string[] {
    return object === undefined ? [] : [object];
  }

  protected resultOf(entry: QueryEntry): TaskOutput {
    const { rows, object, picks, held } = entry;
    const { body, columns } = this.task;
    if (body.kind !== 'query' || object === undefined) {
      const { digest, direct, load, isPartial } = this.#input;
      const passed = { direct, isPartial, rows, warnings: [] };
      if (!picks) return { ...passed, digest, load };
      return { ...passed, digest: digestOf([digest, picks, columns]), load: (demand) => this.#tableOf(entry, demand) };
    }
    const warnings = entry.warnings.flatMap(([index, message]) => {
      const precondition = body.preconditions[index];
      return precondition ? warning(precondition.code, message, precondition.place, precondition.help) : [];
    });
    // Small results are known by their bytes, so that an unchanged one stops the work downstream. The bytes of a
    // large one vary with the thread count, so it is known by what made it.
    const digest = rows <= ONE_ROW_GROUP && !held ? digestOf([object, columns]) : this.key;
    let latest = Promise.resolve(entry);
    const load = async (demand?: Demand): Promise<Table> => {
      latest = latest.then((each) => this.#meeting(demand, each, body));
      return this.#tableOf(await latest, demand);
    };
    return { digest, content: object, rows, warnings, direct: [], isPartial: held !== undefined, load };
  }

  /** The entry, or if it lacks something that is demanded, a fuller one that takes its place in the cache. */
  async #meeting(demand: Demand | undefined, entry: QueryEntry, body: QueryBody): Promise<QueryEntry> {
    const { held } = entry;
    if (!held || covers(held, demand)) return entry;
    const wanted = demand && combined(this.task.columns, [held, demand, await this.#demand()]);
    const fuller = await this.#run(body).entry(async () => wanted);
    await this.keep(fuller);
    return fuller;
  }

  async #tableOf({ rows, object, picks = [], held }: QueryEntry, demand: Demand | undefined): Promise<Table> {
    const { columns } = this.task;
    if (object !== undefined) {
      const files = [this.services.taskCache.pathOf(object)];
      return { columns, rows, files, picks: held && columns.map(({ name }) => held.columns.indexOf(name)) };
    }
    const { columns: all } = await this.#input.load({ columns: [], ordered: false });
    const picked = columns.flatMap(
      ({ name }, at) => (demand?.columns.includes(name) && all[picks[at] ?? -1]?.name) || [],
    );
    const table = await this.#input.load(demand && { ...demand, columns: picked });
    return { ...table, columns, picks: picks.map((index) => table.picks?.[index] ?? index) };
  }
}
