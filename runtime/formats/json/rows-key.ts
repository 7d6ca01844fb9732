// Finds the rows of a JSON file that is one object.
import { fail } from '../../diagnostics/diagnostic.js';
import { listed, quoted } from '../../diagnostics/wording.js';
import { failSource, type InputFile, type Note } from '../format.js';
import type { JsonShape } from './shape.js';

interface List {
  readonly path: readonly string[];
  readonly span: JsonShape['span'];
  readonly holdsObjects: boolean;
}

function listsIn({ fields = [] }: JsonShape, above: readonly string[]): List[] {
  return fields.flatMap(([key, shape]) => {
    const { item, span } = shape;
    if (!item) return listsIn(shape, [...above, key]);
    const holdsObjects = Boolean(item.fields?.length) || item.isLookup === true;
    return holdsObjects || !item.values ? { path: [...above, key], span, holdsObjects } : [];
  });
}

/** The bytes of the list of rows, or nothing where the object is itself the one row. */
export function rowsSpanOf(
  file: InputFile,
  document: JsonShape,
  wanted: string | undefined,
  notes: Note[],
): JsonShape['span'] {
  if (wanted === '.') return undefined;
  const lists = listsIn(document, []);
  const filled = lists.filter(({ holdsObjects }) => holdsObjects);
  const likely =
    filled.length > 0
      ? filled
      : lists.filter(({ path }) => /^(data|items|rows|results?|records|value)$/i.test(path.at(-1) ?? ''));
  const names = likely.map(({ path }) => path.join('.'));
  if (wanted !== undefined)
    return (
      lists.find(({ path }) => path.join('.') === wanted)?.span ??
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
  return likely[0]?.span;
}
