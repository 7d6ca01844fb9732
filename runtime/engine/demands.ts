// Works out, from the last task back, which columns of each result are read and whether its order is. The rest of a
// large result is then neither sorted nor stored.
import type { Environment, QueryShape } from '../executors/jobs.js';
import type { Assertion, Column, Plan, Query, QueryBody, Task } from '../plan/plan.js';
import { ident, RESERVED_PREFIX, SELF } from '../sql/quote.js';
import { getOrAdd, groupBy } from '../util/maps.js';
import { required } from '../util/required.js';
import type { Uses } from './services.js';

/** What is wanted of a table, where that is not all of it. */
export interface Demand {
  readonly columns: readonly string[];
  /** The order of the rows counts. */
  readonly ordered: boolean;
}

/** Looking at a task costs about as much as storing a few thousand rows, so a wide graph is not followed to its end. */
const LOOK_AHEAD_TASKS = 50;

const SMALL_JOB = { isLarge: false, reads: [] };
const NOTHING: Demand = { columns: [], ordered: false };

export function covers(held: Demand, wanted: Demand | undefined): boolean {
  return (
    wanted !== undefined &&
    (held.ordered || !wanted.ordered) &&
    wanted.columns.every((name) => held.columns.includes(name))
  );
}

/** What meets all the demands on a table. No demand stands for the whole of it, here as everywhere. */
export function combined(columns: readonly Column[], demands: readonly (Demand | undefined)[]): Demand | undefined {
  if (demands.includes(undefined)) return undefined;
  const wanted = new Set(demands.flatMap((demand) => demand?.columns ?? []));
  const ordered = demands.some((demand) => demand?.ordered);
  if (ordered && wanted.size === columns.length) return undefined;
  return { columns: columns.map(({ name }) => name).filter((name) => wanted.has(name)), ordered };
}

/** The queries that can meet the demand on several threads, the quickest first. */
export function parallelQueries({ query, variants = [] }: QueryBody, demand: Demand | undefined): Query[] {
  const unordered = demand?.ordered === false ? variants.filter(({ ordered }) => !ordered) : [];
  const chosen = unordered.length > 0 ? unordered : variants.filter(({ ordered }) => ordered);
  const plain = unordered.length > 0 || query.determinism.oneThread ? [] : [query];
  return [...chosen.map(({ ordered, ...variant }) => ({ ...query, ...variant })), ...plain];
}

/** A query, and the columns of its result. */
export interface Selection {
  readonly query: Query;
  readonly columns: readonly Column[];
}

export class Demands {
  readonly #columns: ReadonlyMap<string, readonly Column[]>;
  readonly #readers: ReadonlyMap<string, readonly { readonly task: Task }[]>;
  readonly #published: ReadonlySet<string>;
  readonly #onTasks = new Map<Task, Promise<Demand | undefined>>();
  readonly #shapes = new Map<Task, Promise<QueryShape>>();
  readonly #reads = new Map<string, Promise<readonly (readonly string[])[]>>();

  constructor(
    { sources, tasks, outputs }: Plan,
    private readonly services: Uses<'executors' | 'variables' | 'asOf'>,
  ) {
    this.#columns = new Map([...sources, ...tasks].map(({ name, columns }) => [name, columns]));
    const edges = tasks.flatMap((task) => task.dependsOn.map((name) => ({ name, task })));
    this.#readers = groupBy(edges, ({ name }) => name);
    this.#published = new Set(outputs.map(({ task }) => task));
  }

  /** What the plan is expected to want of a task's result. A reader that turns out to want more still gets it. */
  on(task: Task, budget = { tasks: LOOK_AHEAD_TASKS }): Promise<Demand | undefined> {
    return getOrAdd(this.#onTasks, task, async () => {
      const { name, body, columns, partition } = task;
      const readers = this.#readers.get(name) ?? [];
      const isAskedFor = this.#published.has(name) || readers.length === 0;
      // A VARIANT can fail its task as it is stored, so it always is.
      const mayBePartial = partition === undefined && !columns.some(({ type }) => type === 'VARIANT');
      if (body.kind !== 'query' || isAskedFor || !mayBePartial || budget.tasks-- <= 0) return undefined;
      if (parallelQueries(body, NOTHING).length === 0 || (await this.#shapeOf(task, body)).isSummary) return undefined;
      const own = await this.ofAssertions(task);
      if (!own) return undefined;
      const all: (Demand | undefined)[] = [...own].flatMap(([table, each]) => (this.#isOwn(task, table) ? each : []));
      for (const reader of readers)
        if (!all.includes(undefined)) all.push(...(await this.#ofReader(reader.task, name, budget)));
      return combined(columns, all);
    });
  }

  /** Gives the demanded columns. A column that could fail is still computed, into a checksum that nothing reads. */
  async select(task: Task, body: QueryBody, query: Query, demand: Demand | undefined): Promise<Selection> {
    if (!demand) return { query, columns: task.columns };
    const { copies } = await this.#shapeOf(task, body);
    const held = task.columns.filter(({ name }) => demand.columns.includes(name));
    const computed = task.columns.filter((column, index) => !copies[index] && !held.includes(column));
    // Sums of integers have 128 bits, which are stored as text. If one needs more than 64, the plain query takes over.
    const narrowed = held.map((column) => (column.type === 'HUGEINT' ? { ...column, type: 'BIGINT' } : column));
    const checksum = { name: `${RESERVED_PREFIX}_checksum`, type: 'BOOLEAN' };
    const hash = `hash(${[0, ...computed.map(({ name }) => ident(name))].join(', ')}) = 0 AS ${checksum.name}`;
    const hasChecksum = computed.length > 0 || held.length === 0;
    const items = [...held.map(({ name }) => ident(name)), ...(hasChecksum ? [hash] : [])];
    return {
      query: { ...query, sql: `SELECT ${items.join(', ')} FROM (${query.sql})` },
      columns: hasChecksum ? [...narrowed, checksum] : narrowed,
    };
  }

  /** What one of a task's queries wants of each table that it reads. */
  ofQuery(task: Task, { preconditions }: QueryBody, query: Query): Promise<Map<string, Demand>> {
    const queries = [query, ...preconditions.map((each) => each.query)];
    return this.#demandsOf(task, query.tables, { queries, assertions: [] }, !query.ignoresOrder);
  }

  /** What tells whether a task's assertions hold, by the names that they give the tables. */
  async ofAssertions(task: Task): Promise<Map<string, Demand> | undefined> {
    const assertions = task.assertions.filter(({ check }) => check.form !== 'exit' && check.form !== 'stream');
    if (assertions.length === 0) return new Map();
    if (assertions.some(({ determinism }) => determinism.oneThread)) return undefined;
    const tables = [SELF, ...assertions.flatMap(({ tables, ownNames }) => [...tables, ...ownNames])];
    const ordered = assertions.some(({ ignoresOrder }) => !ignoresOrder);
    return this.#demandsOf(task, [...new Set(tables)], { queries: [], assertions }, ordered);
  }

  async #ofReader(reader: Task, table: string, budget: { tasks: number }): Promise<(Demand | undefined)[]> {
    const { body } = reader;
    if (body.kind !== 'query' || reader.partition !== undefined) return [undefined];
    const demand = await this.on(reader, budget);
    const [quickest] = parallelQueries(body, demand);
    const query = quickest ? (await this.select(reader, body, quickest, demand)).query : body.query;
    const all = [await this.ofQuery(reader, body, query)];
    const isAsserted = reader.assertions.some(({ tables }) => tables.includes(table));
    return [...all, ...(isAsserted ? [await this.ofAssertions(reader)] : [])].map(
      (each) => each && (each.get(table) ?? NOTHING),
    );
  }

  #isOwn({ assertions }: Task, table: string): boolean {
    return table === SELF || assertions.some(({ ownNames }) => ownNames.includes(table));
  }

  async #demandsOf(
    task: Task,
    tables: readonly string[],
    statements: { readonly queries: readonly Query[]; readonly assertions: readonly Assertion[] },
    ordered: boolean,
  ): Promise<Map<string, Demand>> {
    const job = { ...statements, environment: this.#environment(task, tables) };
    const key = JSON.stringify([task.name, statements.queries[0]?.sql]);
    const read = await getOrAdd(this.#reads, key, () => this.services.executors.execute('reads', job, SMALL_JOB));
    return new Map(tables.map((name, index) => [name, { columns: required(read[index], 'what is read'), ordered }]));
  }

  #shapeOf(task: Task, body: QueryBody): Promise<QueryShape> {
    return getOrAdd(this.#shapes, task, () => {
      const [query = body.query] = parallelQueries(body, NOTHING);
      const job = { query, environment: this.#environment(task, query.tables) };
      return this.services.executors.execute('shape', job, SMALL_JOB);
    });
  }

  #environment(task: Task, names: readonly string[]): Environment {
    const { variables, asOf } = this.services;
    const tables = names.map((name) => {
      const columns = this.#isOwn(task, name) ? task.columns : required(this.#columns.get(name), `the table ${name}`);
      return [name, { columns, rows: 0, files: [] }] as const;
    });
    return { tables, variables: task.item ? [task.item, ...variables] : variables, asOf };
  }
}
