// A lock is a list of entries, each with its own digest, so that a change touches only its own lines.

import type { Definition, Kind } from '../plan/definition.js';
import type { Answer, Column, FoundValues, Plan, SourceColumns } from '../plan/plan.js';
import { collatedTypeName } from '../sql/collations.js';
import { compareText, digestOf } from '../util/digest.js';

/** The newest format. The second adds how a source is read, and a lock with none of that is still of the first. */
export const LOCK_FORMAT = 2;

export interface LockEntry extends Pick<SourceColumns, 'layout' | 'spellings' | 'empty'> {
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

export function formatOf({ layout = [], spellings = [], empty = [] }: LockEntry): number {
  return layout.length + spellings.length + empty.length > 0 ? 2 : 1;
}

/** An entry's digest, which detects an edit by hand. It is not a signature: only review protects a lock. */
export function entryDigest(entry: LockEntry): string {
  const { definition, columns, sparse, values, answer, layout = [], spellings = [], empty = [] } = entry;
  const { kind, name, digest } = definition;
  const format = formatOf(entry);
  const answered = answer ? [answer.model, answer.digest] : [];
  const reading = format > 1 ? [layout, spellings, empty] : [];
  const typed = columns.map((column) => [column.name, column.type]);
  return digestOf([format, kind, name, digest, typed, sparse, values, ...answered, ...reading]).slice(0, 32);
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
      layout: source?.layout,
      spellings: source?.spellings,
      empty: source?.empty,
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
