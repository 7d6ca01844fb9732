// What a lock pins of how a source is read, besides its columns: the layout of its files, and the spelling of its values.
import type { KnownColumns, Profile } from '../../formats/format.js';
import { findingsByColumn } from '../../formats/merge.js';
import { isCurrencyPin, type SpellingContext } from '../../formats/spelling/decide.js';
import { findNamed, foldName } from '../../plan/names.js';
import type { Column, Pinned, Source, SourceColumns } from '../../plan/plan.js';
import { groupBy } from '../../util/maps.js';

export interface Known extends KnownColumns {
  /** The columns by whose names JSON keys go. */
  readonly named: readonly Column[];
  readonly spellings?: SpellingContext['pins'];
}

const hintsOf = ({ columns, layout = [] }: SourceColumns): KnownColumns['pins'] => ({
  names: columns.map(({ name }) => name),
  layout,
});

/** For a run. A column that had no value when it was locked is typed by what it holds now. */
export function knownForRun(source: Source): Known {
  const { pinned, columns, declared, empty = [], filled = [], spellings = [] } = source;
  if (!pinned) return knownForLock(declared, source.former);
  const typed = columns.filter(({ name }) => !empty.includes(name) && !filled.includes(name));
  return { typed, only: true, named: columns, pins: hintsOf(source), spellings: { spellings, use: 'required' } };
}

/** For a new lock, in which the `former` pins settle what the data leaves open. */
export function knownForLock(declared: readonly Column[], former: SourceColumns | undefined): Known {
  if (!former) return { typed: declared, named: declared };
  const spellings = { spellings: former.spellings ?? [], use: 'preferred' } as const;
  return { typed: declared, named: former.columns, pins: hintsOf(former), spellings };
}

const distinct = (choices: readonly string[]): string[] => [...new Set(choices)].sort();

/** Where today's files show no spelling or no currency for a column, the former one stays. */
export function pinsOf(
  profiles: readonly Profile[],
  columns: readonly Column[],
  former: SourceColumns | undefined,
): { layout: Pinned; spellings: Pinned } {
  const detected = profiles.flatMap(({ layout = {} }) =>
    Object.entries(layout).filter(([, choice]) => choice !== undefined),
  );
  const layout = new Map(former?.layout?.filter(([key]) => key === 'encoding' || key === 'short_rows'));
  for (const [key, entries] of groupBy(detected, ([key]) => key))
    layout.set(key, distinct(entries.map(([, choice]) => choice ?? '')));
  const before = new Map(former?.spellings?.map(([name, pins]) => [foldName(name), pins]));
  const found = new Map(findingsByColumn(profiles).map((findings) => [foldName(findings[0]?.name ?? ''), findings]));
  const spellings = columns.flatMap(({ name, type }): Pinned => {
    const now = found.get(foldName(name))?.flatMap(({ pins = [] }) => pins) ?? [];
    const isRetyped = findNamed(former?.columns ?? [], name)?.type !== type && now.length === 0;
    const kept = isRetyped
      ? []
      : (before.get(foldName(name)) ?? []).filter(
          (pin) => !now.some((each) => isCurrencyPin(each) === isCurrencyPin(pin)),
        );
    const pins = distinct([...now, ...kept]);
    return type === 'VARCHAR' || pins.length === 0 ? [] : [[name, pins]];
  });
  return { layout: [...layout].sort(([a], [b]) => (a < b ? -1 : 1)), spellings };
}
