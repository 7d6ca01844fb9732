// Finds the rows of a JSON file that is one object.
import { fail } from '../../diagnostics/diagnostic.js';
import { listed, quoted } from '../../diagnostics/wording.js';
import { failSource, type InputFile, type KnownColumns, type Note, pinnedLayout } from '../format.js';
import type { JsonShape } from './shape.js';

export interface List {
  /** The keys that lead to it, as `rows` spells them. */
  readonly key: string;
  readonly span: JsonShape['span'];
  readonly holdsObjects: boolean;
}

function listsIn({ fields = [] }: JsonShape, above: readonly string[]): List[] {
  return fields.flatMap(([key, shape]) => {
    const { item, span } = shape;
    if (!item) return listsIn(shape, [...above, key]);
    const holdsObjects = Boolean(item.fields?.length) || item.isLookup === true;
    return holdsObjects || !item.values ? { key: [...above, key].join('.'), span, holdsObjects } : [];
  });
}

/** A list that a lock pins comes first, even on a day when it is empty. */
function likelyLists(lists: readonly List[], pinned: readonly string[]): readonly List[] {
  const known = lists.filter(({ key }) => pinned.includes(key));
  const filled = (known.length > 0 ? known : lists).filter(({ holdsObjects }) => holdsObjects);
  if (filled.length > 0 || known.length > 0) return filled.length > 0 ? filled : known.slice(0, 1);
  return lists.filter(({ key }) => /(^|\.)(data|items|rows|results?|records|value)$/i.test(key));
}

/** The list of rows, or nothing where the object is itself the one row. */
export function rowsListOf(
  file: InputFile,
  document: JsonShape,
  wanted: string | undefined,
  known: KnownColumns,
  notes: Note[],
): List | undefined {
  const pinned = pinnedLayout(known, 'rows');
  if (wanted === '.' || (wanted === undefined && known.only && pinned.join() === '.')) return undefined;
  const lists = listsIn(document, []);
  const isBound = wanted === undefined && known.only && pinned.length > 0 && !pinned.includes('.');
  if (isBound && !lists.some(({ key }) => pinned.includes(key)))
    fail(
      'source-drift',
      `${file.shown} has no list of objects under ${listed(pinned.map(quoted))}, where the lock pins its rows`,
      'fix the file, or run `forge lock` to accept the change',
    );
  const likely = likelyLists(lists, pinned);
  const names = likely.map(({ key }) => key);
  if (wanted !== undefined)
    return (
      lists.find(({ key }) => key === wanted) ??
      failSource(
        `${file.shown} has no list of objects under ${quoted(wanted)}`,
        names.length > 0 ? `it has one under ${listed(names)}` : 'remove rows',
      )
    );
  if (names.length > 1)
    fail(
      'source-ambiguous',
      `${file.shown} has lists of objects under ${listed(names.map(quoted))}`,
      `add rows: ${names[0]} to the source, or rows: "." to read it all as one row`,
    );
  if (names[0] !== undefined) notes.push({ text: `its rows are those under ${quoted(names[0])}`, option: 'rows' });
  return likely[0];
}
