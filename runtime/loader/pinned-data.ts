// What a lock pins for the spec as it is now: columns, values and proposals, and how far each still holds.

import type { PinnedValues } from '../compiler/host.js';
import type { Upstream } from '../compiler/question.js';
import { resolveType } from '../compiler/values.js';
import { fail } from '../diagnostics/diagnostic.js';
import { type LockEntry, Pins, requestOf } from '../lock/lock.js';
import type { Definition, Kind } from '../plan/definition.js';
import { findNamed } from '../plan/names.js';
import type { Answer, Column, SourceColumns, SourceDeclaration } from '../plan/plan.js';
import { splitCollations, withCollations } from '../sql/collations.js';
import type { Connection } from '../sql/connection.js';

/** Present where pins are brought up to date with the data. Those of some names may start afresh. */
export interface Refresh {
  readonly afresh: (name: string) => boolean;
}

export async function pinnedColumns(connection: Connection, { columns, definition }: LockEntry): Promise<Column[]> {
  const resolved: Column[] = [];
  for (const { name, type } of columns) {
    const message = `the lock gives ${definition.name}.${name} the type ${type}, which does not exist`;
    const failDamaged = (): never => fail('lock-damaged', message, 'delete the lock, and run `forge lock`');
    const { type: plain, collations } = splitCollations(type);
    resolved.push(withCollations({ name, type: await resolveType(connection, plain).catch(failDamaged) }, collations));
  }
  return resolved;
}

interface PinnedColumns {
  readonly found: SourceColumns;
  readonly use: PinnedValues['use'];
  /** What still holds of them, where the columns are found afresh. */
  readonly former?: SourceColumns;
}

export class PinnedData {
  readonly #pins: Pins;
  readonly #replanned = new Set<string>();

  constructor(
    entries: readonly LockEntry[],
    private readonly connection: Connection,
    private readonly refresh: Refresh | undefined,
  ) {
    this.#pins = new Pins(entries);
  }

  async columns({ name, meaning, declared, ...origin }: SourceDeclaration): Promise<PinnedColumns | undefined> {
    const [current] = this.#pins.current({ kind: 'source', name, digest: meaning });
    const entry = current ?? this.#pins.all({ kind: 'source', name })[0];
    if (!entry || this.refresh?.afresh(name)) return undefined;
    const columns = (await pinnedColumns(this.connection, entry)).map((column) => {
      const type = findNamed(declared, column.name)?.type ?? column.type;
      return type === column.type ? column : { name: column.name, type };
    });
    const added = declared
      .filter((column) => !findNamed(columns, column.name))
      .map(({ name, type }) => ({ name, type }));
    const { sparse, layout, spellings } = entry;
    const empty = entry.empty?.filter((each) => !findNamed(declared, each));
    const found = { columns: [...columns, ...added], sparse, layout, spellings, empty, pinned: true };
    if (current) return { found, use: this.#useOfCurrent, former: found };
    // Another option for the same files leaves their spellings as they were.
    const isSamePath = origin.kind === 'file' && entry.definition.fields.path === origin.path.text;
    return {
      found,
      use: 'stand-in',
      former: isSamePath ? { columns: [], sparse: [], spellings, pinned: true } : undefined,
    };
  }

  values(task: Definition, key: string, { sources, tasks }: Upstream): PinnedValues | undefined {
    if (this.refresh?.afresh(task.name) || [task, ...tasks].some(({ name }) => this.#replanned.has(name)))
      return undefined;
    const lists = this.#entriesFor(task).flatMap(({ values }) => values.filter(([name]) => name === key));
    if (lists.length === 0) return undefined;
    // Values found by other SQL say nothing of what this SQL gives.
    const isCurrent =
      this.#isCurrent('task', task.name, task.digest) &&
      sources.every(({ name, meaning }) => this.#isCurrent('source', name, meaning)) &&
      tasks.every(({ name, meaning }) => this.#isCurrent('task', name, meaning));
    return {
      values: [...new Set(lists.flatMap(([, texts]) => texts))],
      use: isCurrent ? this.#useOfCurrent : 'stand-in',
    };
  }

  answers(task: Definition): { pinned: Answer[]; isCurrent: boolean } {
    const entries = this.refresh?.afresh(task.name) ? [] : this.#entriesFor(task);
    const pinned = entries
      .filter(({ definition }) => requestOf(definition) === requestOf(task))
      .flatMap(({ answer }) => answer ?? []);
    return { pinned, isCurrent: this.#isCurrent('task', task.name, task.digest) };
  }

  /** The task has a new proposal, so the values pinned for it and for what reads it no longer count. */
  dropValuesOf(task: string): void {
    this.#replanned.add(task);
  }

  get #useOfCurrent(): PinnedValues['use'] {
    return this.refresh ? 'extend' : 'final';
  }

  #isCurrent(kind: Kind, name: string, digest: string): boolean {
    return this.#pins.current({ kind, name, digest }).length > 0;
  }

  #entriesFor(task: Definition): readonly LockEntry[] {
    const current = this.#pins.current(task);
    return current.length > 0 ? current : this.#pins.all(task);
  }
}
