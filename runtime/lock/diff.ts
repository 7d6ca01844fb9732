// Compares two locks. A spec is compared as the lock that it would give.

import { reachable } from '../compiler/graph.js';
import { listed } from '../diagnostics/wording.js';
import { type Fields, type Kind, listOf } from '../plan/definition.js';
import type { Lineage } from '../plan/lineage.js';
import type { Task } from '../plan/plan.js';
import { readsOf } from '../plan/reads.js';
import { digestOf } from '../util/digest.js';
import { required } from '../util/required.js';
import { type Alert, assertionAlerts, policyAlerts } from './alerts.js';
import { type Detail, entryDetails } from './details.js';
import { type Delta, inheritedDelta, isBreaking, merge, NO_DELTA, sourceDelta, taskDelta } from './impact.js';
import { entryDigest, KINDS, keyOf, type Lock, type LockEntry } from './lock.js';

export interface Change {
  /** The name of the task, source or parameter, or `policy`. */
  readonly task: string;
  readonly kind: Kind;
  readonly change: 'added' | 'removed' | 'changed';
  /** Here or in a later task, an existing column may hold other values, has another type or is gone, or rows may differ. */
  readonly breaking: boolean;
  /** The downstream tasks whose results lineage says that it reaches. */
  readonly affects: readonly string[];
  /** What it does to the result, in words. */
  readonly effects: readonly string[];
  readonly details: readonly Detail[];
}

export interface PlanDiff {
  readonly alerts: readonly Alert[];
  readonly changes: readonly Change[];
  /** The tasks that the next run computes again, unless an input of theirs comes out the same. */
  readonly rebuilds: readonly string[];
}

export type TracedTask = Pick<Task, 'name' | 'digest'> & {
  readonly lineage: Lineage;
  readonly reads: readonly string[];
  readonly variables: readonly string[];
  /** The tasks whose output files it sees. */
  readonly seesFilesOf?: readonly string[];
};

export function traced({ name, lineage, digest, body }: Task): TracedTask {
  const { tables, variables } = readsOf(body);
  const seesFilesOf = body.kind === 'command' ? body.needs.map(({ task }) => task) : [];
  return { name, lineage: required(lineage, 'the lineage'), digest, reads: tables, variables, seesFilesOf };
}

const byKey = (lock: Lock): Map<string, LockEntry> => new Map(lock.map((entry) => [keyOf(entry.definition), entry]));
const taskKey = (name: string): string => keyOf({ kind: 'task', name });
const assertionsOf = ({ definition, answer }: LockEntry): Fields => ({
  assert: [...listOf(definition.fields.assert), ...listOf(answer?.plan.assert)],
});
const isTable = ({ definition: { kind } }: LockEntry): boolean => kind === 'source' || kind === 'task';

/** The tasks whose formulas may differ, which are all that must be compiled on the older side. */
export function suspects(before: Lock, after: Lock, tasks: readonly TracedTask[]): string[] {
  const old = byKey(before);
  const now = byKey(after);
  const differs = (entry: LockEntry | undefined, aspect: (entry: LockEntry) => unknown): boolean => {
    const was = entry && old.get(keyOf(entry.definition));
    return !entry || !was || digestOf(aspect(was)) !== digestOf(aspect(entry));
  };
  const reshaped = new Set(
    after
      .filter((entry) => isTable(entry) && differs(entry, ({ columns }) => columns))
      .map(({ definition }) => definition.name),
  );
  const retyped = (name: string): boolean => now.has(`param ${name}`) && differs(now.get(`param ${name}`), entryDigest);
  const isSuspect = ({ name, reads, variables }: TracedTask): boolean =>
    differs(now.get(taskKey(name)), entryDigest) ||
    reads.some((table) => reshaped.has(table)) ||
    variables.some(retyped);
  return tasks.filter((task) => old.has(taskKey(task.name)) && isSuspect(task)).map(({ name }) => name);
}

function effectsOf(delta: Delta, before: LockEntry, after: LockEntry, untraced: string | undefined): string[] {
  const types = new Map(after.columns.map(({ name, type }) => [name, type]));
  const columns = before.columns.flatMap(({ name, type }) => {
    if (!types.has(name)) return `${name} is gone`;
    if (types.get(name) !== type) return `${name} goes from ${type} to ${types.get(name)}`;
    return delta.columns.has(name) && !delta.rows ? `${name} may hold other values` : [];
  });
  return [
    ...(delta.rows ? ['rows may differ'] : delta.reordered ? ['rows may come in another order'] : []),
    ...columns,
    ...(delta.byOpenOrder ? ['the result depends on an order of rows that the SQL leaves open, which may change'] : []),
    ...(untraced && isBreaking(delta) ? [`lineage cannot follow ${untraced}, so the worst is assumed`] : []),
  ];
}

/** What a change does to the tasks after it. */
interface Reach {
  /** Their values may differ, or their columns do. */
  readonly affected: readonly string[];
  /** Their values may differ. */
  readonly broken: readonly string[];
  /** Only the order of their rows may differ. */
  readonly reordered: readonly string[];
}

/** What the change's own effects and its `affects` leave unsaid. */
function laterEffectsOf(delta: Delta, { broken, reordered }: Reach): string[] {
  const causes = [...(delta.reshaped ? ['its columns'] : []), ...(delta.reordered ? ['the order of its rows'] : [])];
  const cause = causes.join(' or ') || 'its output';
  return [
    ...(broken.length > 0 && !isBreaking(delta) ? [`values in ${listed(broken, 30)} may change with ${cause}`] : []),
    ...(reordered.length > 0 ? [`rows of ${listed(reordered, 30)} may come in another order`] : []),
  ];
}

class Comparison {
  readonly #old: Map<string, LockEntry>;
  readonly #now: Map<string, LockEntry>;
  /** What each table's own definition does differently. */
  readonly #own = new Map<string, Delta>();
  readonly #readers = new Map<string, string[]>();
  readonly #positions: Map<string, number>;

  constructor(
    before: Lock,
    after: Lock,
    private readonly oldTasks: ReadonlyMap<string, TracedTask>,
    private readonly tasks: readonly TracedTask[],
  ) {
    this.#old = byKey(before);
    this.#now = byKey(after);
    this.#positions = new Map(tasks.map(({ name }, index) => [name, index]));
    for (const { name, reads } of tasks)
      for (const table of reads) this.#readers.set(table, [...(this.#readers.get(table) ?? []), name]);
    const suspected = new Set(suspects(before, after, tasks));
    const oldTables = new Set(before.filter(isTable).map(({ definition }) => definition.name));
    for (const entry of after.filter(isTable)) {
      const { kind, name } = entry.definition;
      const was = this.#old.get(keyOf(entry.definition));
      // A source that became a task, or the reverse, is another table under the old name.
      if (!was && oldTables.has(name)) this.#own.set(name, { ...NO_DELTA, rows: true });
      else if (was && kind === 'source') this.#own.set(name, sourceDelta(was, entry));
      else if (was && suspected.has(name))
        this.#own.set(name, taskDelta(was, entry, oldTasks.get(name)?.lineage, this.#task(name)?.lineage));
    }
  }

  result(): PlanDiff {
    const total = this.#propagate(new Map(this.#own), this.tasks, () => true);
    const entries = [...new Map([...this.#old, ...this.#now]).keys()].map(
      (key) => [this.#old.get(key), this.#now.get(key)] as const,
    );
    const changes = entries.flatMap(([before, after]) => this.#change(before, after, total) ?? []);
    const position = ({ kind, task }: Change): number => KINDS.indexOf(kind) * 1e6 + (this.#positions.get(task) ?? 1e5);
    const weakened = entries.flatMap(([before, after]) =>
      before && after ? assertionAlerts(after.definition.name, assertionsOf(before), assertionsOf(after)) : [],
    );
    const policies = [this.#old, this.#now].map((side) => side.get('policy policy')?.definition.fields);
    return {
      alerts: [...policyAlerts(...policies), ...weakened],
      changes: changes.sort((a, b) => position(a) - position(b)),
      rebuilds: this.#rebuilds(),
    };
  }

  #task(name: string): TracedTask | undefined {
    return this.tasks[this.#positions.get(name) ?? -1];
  }

  #downstream(names: Iterable<string>): TracedTask[] {
    const found = [...reachable(names, (name) => this.#readers.get(name) ?? [])].flatMap(
      (name) => this.#task(name) ?? [],
    );
    return found.sort((a, b) => (this.#positions.get(a.name) ?? 0) - (this.#positions.get(b.name) ?? 0));
  }

  /** Propagates the deltas through the tasks, which are in order. A task's own delta is added if `counts` accepts it. */
  #propagate(
    deltas: Map<string, Delta>,
    tasks: readonly TracedTask[],
    counts: (task: TracedTask) => boolean,
  ): Map<string, Delta> {
    for (const task of tasks) {
      const entry = this.#now.get(taskKey(task.name));
      if (!entry || !task.reads.some((table) => deltas.has(table))) continue;
      const own = (counts(task) && this.#own.get(task.name)) || NO_DELTA;
      const inherited = inheritedDelta(this.#old.get(taskKey(task.name)), entry, task.lineage, deltas);
      const seesOtherFiles = task.seesFilesOf?.some((name) => deltas.has(name) && this.#writesOtherFiles(name));
      const delta = merge(own, seesOtherFiles ? { ...inherited, rows: true } : inherited);
      if (isBreaking(delta) || delta.reshaped || delta.reordered) deltas.set(task.name, delta);
    }
    return deltas;
  }

  #writesOtherFiles(name: string): boolean {
    const [was, is] = [this.#old, this.#now].map((side) => side.get(taskKey(name))?.definition.fields.output ?? null);
    return digestOf(was) !== digestOf(is);
  }

  /** Whether what a task does differently may come from the other columns of this input, and not only from its own edit. */
  #mayFollowColumnsOf(table: string, { name, lineage }: TracedTask): boolean {
    const [was = [], is = []] = [this.#old, this.#now].map((side) =>
      (side.get(taskKey(table)) ?? side.get(keyOf({ kind: 'source', name: table })))?.columns.map((each) => each.name),
    );
    const isEdited =
      this.#old.get(taskKey(name))?.definition.digest !== this.#now.get(taskKey(name))?.definition.digest;
    const addedOrGone = new Set([...was, ...is].filter((column) => was.includes(column) !== is.includes(column)));
    const used = [this.oldTasks.get(name)?.lineage, lineage]
      .flatMap((side) => (side ? [side.rows, ...side.columns] : []))
      .flatMap(({ from }) => from);
    return !isEdited || used.some((each) => each.table === table && addedOrGone.has(each.column ?? ''));
  }

  #reach(origin: string): Reach {
    const deltas = new Map([[origin, this.#own.get(origin) ?? NO_DELTA]]);
    const downstream = this.#downstream([origin]).filter(({ name }) => name !== origin);
    this.#propagate(deltas, downstream, (task) =>
      task.reads.some((table) => deltas.get(table)?.reshaped && this.#mayFollowColumnsOf(table, task)),
    );
    const where = (holds: (delta: Delta) => boolean): string[] =>
      downstream.map(({ name }) => name).filter((name) => holds(deltas.get(name) ?? NO_DELTA));
    return {
      affected: where((delta) => isBreaking(delta) || delta.reshaped),
      broken: where(isBreaking),
      reordered: where((delta) => delta.reordered && !isBreaking(delta)),
    };
  }

  #change(
    before: LockEntry | undefined,
    after: LockEntry | undefined,
    total: ReadonlyMap<string, Delta>,
  ): Change | undefined {
    const entry = required(after ?? before, 'the changed entry');
    const { kind, name } = entry.definition;
    if (before && after && entryDigest(before) === entryDigest(after)) return undefined;
    const change = kind === 'policy' || (before && after) ? 'changed' : after ? 'added' : 'removed';
    const common = { task: name, kind, change, details: entryDetails(before, after) } as const;
    const formerReaders = (uses: (task: TracedTask) => boolean): string[] =>
      [...this.oldTasks.values()].filter(uses).map((task) => task.name);
    if (!isTable(entry)) {
      const affects =
        kind === 'param' && change === 'changed'
          ? this.#downstream(formerReaders(({ variables }) => variables.includes(name))).map((task) => task.name)
          : [];
      const reached = affects.filter((task) => isBreaking(total.get(task) ?? NO_DELTA));
      return { ...common, breaking: reached.length > 0, affects: reached, effects: [] };
    }
    if (!after)
      return {
        ...common,
        breaking: true,
        affects: formerReaders(({ reads }) => reads.includes(name)),
        effects: ['its result is gone'],
      };
    if (!before && !this.#own.has(name)) return { ...common, breaking: false, affects: [], effects: [] };
    const reach = this.#reach(name);
    if (!before) return { ...common, breaking: reach.broken.length > 0, affects: reach.affected, effects: [] };
    const delta = total.get(name) ?? NO_DELTA;
    const untraced = kind === 'task' ? this.#untraced(name) : undefined;
    return {
      ...common,
      breaking: isBreaking(delta) || reach.broken.length > 0,
      affects: reach.affected,
      effects: [...effectsOf(delta, before, after, untraced), ...laterEffectsOf(delta, reach)],
    };
  }

  /** What lineage could not follow in a task, on either side. */
  #untraced(name: string): string | undefined {
    const old = this.oldTasks.get(name);
    return (
      this.#task(name)?.lineage.untraced ?? (old ? old.lineage.untraced : 'the old plan, which no longer compiles')
    );
  }

  #rebuilds(): string[] {
    const isRedone = ({ name, digest }: TracedTask): boolean =>
      !this.#old.has(taskKey(name)) || (this.#own.has(name) && this.oldTasks.get(name)?.digest !== digest);
    const sources = [...this.#own]
      .filter(([name, delta]) => !this.#task(name) && (isBreaking(delta) || delta.reshaped))
      .map(([name]) => name);
    const edited = this.tasks.filter(isRedone).map(({ name }) => name);
    return this.#downstream([...sources, ...edited]).map(({ name }) => name);
  }
}

/** `tasks` are all of the newer side, in order. `oldTasks` need only be the `suspects`. */
export function diffLocks(
  before: Lock,
  after: Lock,
  oldTasks: readonly TracedTask[],
  tasks: readonly TracedTask[],
): PlanDiff {
  return new Comparison(before, after, new Map(oldTasks.map((task) => [task.name, task])), tasks).result();
}
