// A lock is a list of entries, each with its own digest, so that a change touches only its own lines.

import type { Definition, Kind } from '../plan/definition.js';
import type { Answer, Column, FoundValues, Plan } from '../plan/plan.js';
import { collatedTypeName } from '../sql/collations.js';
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

/** An entry's digest, which detects an edit by hand. It is not a signature: only review protects a lock. */
export function entryDigest({
  definition: { kind, name, digest },
  columns,
  sparse,
  values,
  answer,
}: LockEntry): string {
  const answered = answer ? [answer.model, answer.digest] : [];
  const typed = columns.map((column) => [column.name, column.type]);
  return digestOf([LOCK_FORMAT, kind, name, digest, typed, sparse, values, ...answered]).slice(0, 32);
}

/** The digest of what an `ask` task asks for. Its assertions are left out, as they only verify the proposal. */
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
      type: collatedTypeName(column),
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

/** The entries of the existing lock, by name. After a merge conflict, there may be an entry from each side. */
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
