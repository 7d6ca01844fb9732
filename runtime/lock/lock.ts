// A lock is a list of entries, each with its own digest, so that a change touches only its own lines.
import type { Definition, Kind } from '../plan/definition.js';
import type { Answer, Column, FoundValues, Plan } from '../plan/plan.js';
import { typeName } from '../sql/types.js';
import { compareText, digestOf } from '../util/digest.js';

export const LOCK_FORMAT = 1;

export interface LockEntry {
  readonly definition: Definition;
  /** With types spelt as in a spec. */
  readonly columns: readonly Column[];
  readonly sparse: readonly string[];
  readonly values: FoundValues;
  readonly answer?: Answer;
}

export type Lock = readonly LockEntry[];

export const KINDS: readonly Kind[] = ['policy', 'param', 'source', 'task'];

export function keyOf({ kind, name }: Pick<Definition, 'kind' | 'name'>): string {
  return `${kind} ${name}`;
}

/** Shows an edit by hand. It is no signature: what guards a lock is the review of its changes. */
export function sealOf({ definition: { kind, name, digest }, columns, sparse, values, answer }: LockEntry): string {
  const answered = answer ? [answer.model, answer.digest] : [];
  return digestOf([
    LOCK_FORMAT,
    kind,
    name,
    digest,
    columns.map((column) => [column.name, column.type]),
    sparse,
    values,
    ...answered,
  ]).slice(0, 32);
}

/** The part of an `ask` task that its plan answers. Its assertions only judge the plan. */
export function requestOf({ fields: { ask, as, language, from, made_by } }: Definition): string {
  return digestOf({ ask, as, language, from, made_by });
}

export function inLockOrder(entries: readonly LockEntry[]): Lock {
  return entries.toSorted(
    ({ definition: a }, { definition: b }) =>
      KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) || compareText(a.name, b.name),
  );
}

export function lockOf(definitions: readonly Definition[], plan: Pick<Plan, 'sources' | 'tasks'>): Lock {
  const sources = new Map(plan.sources.map((source) => [source.name, source]));
  const tasks = new Map(plan.tasks.map((task) => [task.name, task]));
  const entries = definitions.map(({ kind, name, fields, digest }): LockEntry => {
    const source = kind === 'source' ? sources.get(name) : undefined;
    const task = kind === 'task' ? tasks.get(name) : undefined;
    const columns = ((source ?? task)?.columns ?? []).map((column) => ({
      name: column.name,
      type: typeName(column.type),
    }));
    return {
      definition: { kind, name, fields, digest },
      columns,
      sparse: source?.sparse ?? [],
      values: task?.values ?? [],
      answer: task?.answer,
    };
  });
  return inLockOrder(entries);
}

/** What earlier locking decided. After a merge conflict, there may be an entry from each side. */
export class Pins {
  readonly #entries = new Map<string, LockEntry[]>();

  constructor(entries: readonly LockEntry[]) {
    for (const entry of entries) this.#entries.set(keyOf(entry.definition), [...this.all(entry.definition), entry]);
  }

  all(of: Pick<Definition, 'kind' | 'name'>): readonly LockEntry[] {
    return this.#entries.get(keyOf(of)) ?? [];
  }

  /** The entries made from this very definition. */
  current(of: Pick<Definition, 'kind' | 'name' | 'digest'>): LockEntry[] {
    return this.all(of).filter(({ definition }) => definition.digest === of.digest);
  }
}
