// The names of a table's columns, from its header.

import { counted, listed, quoted, shortened } from '../diagnostics/wording.js';
import { foldName } from '../plan/names.js';
import type { Note } from './format.js';

/** Trimmed, and distinct. A blank one is named by its position. */
export function columnNames(header: readonly string[], notes: Note[]): string[] {
  const tidy = header.map((name) => name.replace(/\s*[\r\n]\s*/g, ' ').replace(/^[\s\u200B]+|[\s\u200B]+$/g, ''));
  const reserved = new Set(tidy.map(foldName));
  const taken = new Set<string>();
  const counts = new Map<string, number>();
  const renamed: string[] = [];
  const names = tidy.map((given, index) => {
    const stem = given || `column${index + 1}`;
    let name = stem;
    while (taken.has(foldName(name)) || (name !== given && reserved.has(foldName(name)))) {
      counts.set(stem, (counts.get(stem) ?? 1) + 1);
      name = `${stem}_${counts.get(stem)}`;
    }
    taken.add(foldName(name));
    if (given && name !== given) renamed.push(`${quoted(given)} is ${name}`);
    return name;
  });
  if (renamed.length > 0)
    notes.push({ text: `the header repeats names, so a later ${listed(renamed)}`, option: 'the header' });
  return names;
}

export interface CountedColumn {
  readonly name: string;
  readonly isNamed: boolean;
  readonly isPinned: boolean;
  /** How many values it has, and one of them. */
  readonly values: number;
  readonly example?: string;
}

/** Leaves out the columns that have neither a name nor a value, and notes that such a column parts from the table. */
export function tableColumns<T extends CountedColumn>(columns: readonly T[], rows: number, notes: Note[]): T[] {
  const isGap = ({ isNamed, values }: T): boolean => !isNamed && values === 0;
  const first = columns.findIndex(({ isNamed }) => isNamed);
  const last = columns.findLastIndex(({ isNamed }) => isNamed);
  const isBeside = (column: T, index: number): boolean =>
    first >= 0 &&
    !column.isPinned &&
    column.values > 0 &&
    column.values * 2 <= rows + 1 &&
    [...columns.slice(index, first), ...columns.slice(last, index)].some(isGap);
  const beside = columns.filter((column, index) => !column.isNamed && isBeside(column, index));
  const kept = columns.filter((column) => (column.isPinned || !isGap(column)) && !beside.includes(column));
  const unnamed = kept.filter(({ isNamed }) => !isNamed).map(({ name }) => name);
  const empty = columns.length - kept.length - beside.length;
  if (beside[0]) notes.push(noteBeside(beside[0].example ?? ''));
  if (unnamed.length > 0 && first >= 0)
    notes.push({ text: `columns without a name are called ${listed(unnamed)}`, option: 'the header' });
  if (empty > 0) notes.push({ text: `left out ${counted(empty, 'column')} with no name and no value` });
  return kept;
}

export function noteBeside(example: string): Note {
  return { text: `left out notes beside the table, such as ${quoted(shortened(example, 40))}`, option: 'the header' };
}
