// Tasks as written, one for each `for_each` item, and the one namespace that they share with sources.

import { type Diagnostic, error, fail } from '../diagnostics/diagnostic.js';
import { counted, listed, quoted, suggest } from '../diagnostics/wording.js';
import { foldName } from '../plan/names.js';
import type { SourceLocation, Variable } from '../plan/plan.js';
import { LIMITS } from '../spec/limits.js';
import type { Named, TaskSpec } from '../spec/pipeline.js';
import type { SpecString } from '../spec/spec-string.js';
import { RESERVED_PREFIX } from '../sql/quote.js';
import { fillItem } from '../templates/placeholders.js';
import { getOrAdd } from '../util/maps.js';
import { apparentType } from './values.js';

export interface ExpandedTask {
  readonly name: string;
  /** Its name as the spec has it. */
  readonly key: SpecString;
  /** Absent where the task's own keys are wrong. */
  readonly spec: TaskSpec | undefined;
  readonly group?: string;
  readonly item?: Variable & { readonly value: string };
}

/** A partitioned task's files are known only at run time, so until then its item stays a placeholder. */
const EACH_FILE = { name: 'item', type: 'VARCHAR', value: '{{item}}' };

export const partitionOf = (spec: TaskSpec | undefined): SpecString | undefined =>
  Array.isArray(spec?.for_each) ? undefined : spec?.for_each?.files;

export function expandTasks(tasks: readonly Named<TaskSpec>[]): ExpandedTask[] {
  let count = 0;
  return tasks.flatMap(({ name: key, spec, made }): ExpandedTask[] => {
    const items = Array.isArray(spec?.for_each) ? spec.for_each : undefined;
    count += items?.length ?? 1;
    if (count > LIMITS.tasks) {
      fail(
        'limit-exceeded',
        `the pipeline has more than ${counted(LIMITS.tasks, 'task')}`,
        key.place,
        'split it, or group rows in one task',
      );
    }
    if (partitionOf(spec)) return [{ name: key.text, key, spec, item: EACH_FILE }];
    if (!items) return [{ name: key.text, key, spec, ...made }];
    const apparent = apparentType(items);
    // As a double, the item 3.10 would be 3.1.
    const type =
      apparent === 'DOUBLE' && items.some((item) => String(item.scalar.value) !== item.text) ? 'VARCHAR' : apparent;
    return items.map(({ text }) => ({
      name: `${key.text}_${text}`,
      key,
      spec,
      group: key.text,
      item: { name: 'item', type, value: text },
    }));
  });
}

/** A name or a path with the task's `for_each` item filled in. */
export function withItem(text: string, { item }: ExpandedTask): string {
  return fillItem(text, item?.value);
}

/** Reports names that are unusable or taken, and returns the first holder of each. */
export function uniquelyNamed<T extends { readonly name: string; readonly key: SpecString }>(
  items: readonly T[],
  diagnostics: Diagnostic[],
): T[] {
  const holders = new Map<string, T>();
  for (const item of items) {
    const { name, key } = item;
    const holder = holders.get(foldName(name));
    if (holder) {
      const help = `it is first on line ${holder.key.place.line}; sources and tasks share names, and case does not tell them apart`;
      diagnostics.push(error('duplicate-name', `the name ${quoted(name)} is taken`, key.place, help));
    } else if (name.trim() === '' || /\p{Cc}/u.test(name) || foldName(name).startsWith(RESERVED_PREFIX)) {
      const help = `a name is not blank, has no control characters and does not start with ${RESERVED_PREFIX}`;
      diagnostics.push(error('invalid-value', `${quoted(name)} cannot be a name`, key.place, help));
    } else holders.set(foldName(name), item);
  }
  return [...holders.values()];
}

interface NameIndex {
  readonly sources: ReadonlySet<string>;
  readonly names: ReadonlyMap<string, string>;
  readonly groups: ReadonlyMap<string, readonly string[]>;
  /** Tasks with errors of their own. One may have `for_each`, so names that start with its name are accepted. */
  readonly unread: readonly string[];
}

export class Namespace {
  /** Every name that was looked up. */
  readonly asked = new Set<string>();

  private constructor(private readonly index: NameIndex) {}

  static of(sources: readonly string[], drafts: readonly ExpandedTask[]): Namespace {
    const names = new Map([...sources, ...drafts.map(({ name }) => name)].map((name) => [foldName(name), name]));
    const groups = new Map<string, string[]>();
    for (const { name, group } of drafts)
      if (group !== undefined) getOrAdd(groups, foldName(group), () => []).push(name);
    const unread = drafts.filter(({ spec }) => !spec).map(({ name }) => name);
    return new Namespace({ sources: new Set(sources), names, groups, unread });
  }

  /** The same names, for one pass over one task. */
  view(): Namespace {
    return new Namespace(this.index);
  }

  /** All that can be learnt here of a name. */
  factsOf(name: string): unknown {
    const found = this.find(name);
    return found === undefined ? this.index.groups.get(foldName(name)) : [found, this.isSource(found)];
  }

  /** `name` is one that was found. */
  isSource(name: string): boolean {
    return this.index.sources.has(name);
  }

  find(name: string): string | undefined {
    this.asked.add(name);
    const folded = foldName(name);
    return this.index.names.get(folded) ?? this.index.unread.find((each) => folded.startsWith(`${foldName(each)}_`));
  }

  resolve(name: string, place: SourceLocation | undefined): string {
    const found = this.find(name);
    if (found !== undefined) return found;
    const members = this.index.groups.get(foldName(name));
    let help = members
      ? `for_each made ${listed(members)} of it; name one`
      : suggest(name, [...this.index.names.values()], 'sources and tasks');
    if (/[/*]|\.\w+$/.test(name)) help = 'a file must be declared under sources, and is then used by that name';
    return fail('unknown-table', `there is no source or task ${quoted(name)}`, place, help);
  }

  /** Where several tasks make sense, the name of a `for_each` task stands for all that it made. */
  resolveMany(name: string, place: SourceLocation | undefined): readonly string[] {
    return (this.find(name) === undefined && this.index.groups.get(foldName(name))) || [this.resolve(name, place)];
  }

  /** Splits `table.column`, either of which may hold a dot. */
  splitReference(text: string, place: SourceLocation): { table: string; column: string } {
    const cuts = Array.from(text.matchAll(/\./g), (match) => match.index);
    const cut = cuts.find((at) => this.find(text.slice(0, at)) !== undefined) ?? cuts[0];
    if (cut === undefined)
      fail('invalid-value', `${quoted(text)} names no column`, place, `write table.column, such as ${text}.id`);
    return { table: this.resolve(text.slice(0, cut), place), column: text.slice(cut + 1) };
  }
}
