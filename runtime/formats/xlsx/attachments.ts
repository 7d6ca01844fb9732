// What is attached to a sheet whose cells are replaced. It is kept or fitted to the new cells, or the write is refused.
import { quoted } from '../../diagnostics/wording.js';
import type { Part } from '../format.js';
import { columnLetters } from './cells.js';
import type { Package } from './package.js';
import { parseRange } from './ranges.js';
import type { SheetSummary } from './sheet-summary.js';
import { type Relation, unescapeText } from './workbook.js';
import type { XmlElement } from './xml.js';

export interface Replacement {
  readonly result: Part;
  readonly old: SheetSummary;
  readonly relations: readonly Relation[];
  /** Reads the new cells, which takes time. */
  summarizeNew(): Promise<SheetSummary>;
  refuse(cause: string, fix: string): never;
}

/** Parts that fill cells of their sheet. */
const FILLERS: Readonly<Record<string, string>> = {
  pivotTable: 'a pivot table',
  queryTable: 'a data connection',
  tableSingleCells: 'cells that are mapped to XML',
};

const RULES = { dataValidation: 'data validation', conditionalFormatting: 'conditional format' };

export const rangeOf = ({ columns }: Part, lastRow: number): string =>
  `A1:${columnLetters(columns.length - 1)}${lastRow}`;

/** Comments and links belong to a cell's address, so they would end up beside other values. */
async function checkAnnotations(
  edited: Package,
  { old, result, relations, summarizeNew, refuse }: Replacement,
): Promise<void> {
  const annotations = old.outline.descendants('hyperlink').map((element) => ({ kind: 'link', element }));
  for (const { type, part } of relations)
    if (type === 'comments' && edited.archive.has(part))
      for (const element of (await edited.tree(part)).descendants('comment'))
        annotations.push({ kind: 'comment', element });
  for (const { kind, element } of annotations) {
    const { ref = '' } = element.attributes;
    const { left, top } = parseRange(ref);
    const before = top === 1 ? old.headings.get(left)?.text : old.rows.get(top);
    if (before === undefined) continue;
    if (before !== (top === 1 ? result.columns[left]?.name : (await summarizeNew()).rows.get(top)))
      refuse(
        `the ${kind} on ${ref} is about a ${top === 1 ? 'heading' : 'row'} that would change`,
        `move the ${kind} to another sheet`,
      );
  }
}

/** A rule belongs to a column's letter, so it must not be left behind by a column that moves. */
function checkRules({ old, result, refuse }: Replacement): void {
  const before = new Map([...old.headings].map(([index, { text }]) => [text, index]));
  const moves = result.columns.flatMap(({ name }, to) => {
    const from = before.get(name) ?? to;
    return from === to || old.headings.get(to)?.text === name ? [] : [{ name, from, to }];
  });
  for (const [element, kind] of Object.entries(RULES))
    for (const rule of old.outline.descendants(element)) {
      const cells = rule.attributes.sqref ?? rule.child('sqref')?.text ?? '';
      const ranges = cells.split(' ').map(parseRange);
      const covers = (column: number): boolean => ranges.some(({ left, right }) => left <= column && column <= right);
      const move = moves.find(({ from, to }) => covers(from) !== covers(to));
      if (move)
        refuse(
          `the column ${quoted(move.name)} would move from ${columnLetters(move.from)} to ${columnLetters(move.to)}, and the ${kind} on ${cells} would not`,
          `keep the columns in their order, remove the ${kind}`,
        );
    }
}

/** The new rows are all shown and in their own order, so the filter keeps its buttons and drops its criteria. */
function fitFilter(owner: XmlElement, range: string): void {
  owner.remove(({ name }) => name === 'sortState');
  const filter = owner.child('autoFilter');
  if (!filter) return;
  filter.attributes.ref = range;
  filter.remove((child) => child.name === 'sortState' || child.children().length > 0);
  filter.remove(({ attributes }) => Number(attributes.colId) > parseRange(range).right);
}

/** Excel takes a workbook for damaged if a table's columns differ from the cells of its first row. */
function fitTable(table: XmlElement, { result, refuse }: Replacement): void {
  const { displayName = table.attributes.name, ref = '', headerRowCount } = table.attributes;
  const { totalsRowCount = '0', tableType = 'worksheet' } = table.attributes;
  const subject = `its table ${quoted(displayName ?? '')}`;
  const toRange = 'convert the table to a range';
  const list = table.child('tableColumns');
  if (!list || !ref.startsWith('A1:') || headerRowCount === '0')
    refuse(`${subject} does not start with headings in A1`, toRange);
  if (tableType !== 'worksheet') refuse(`${subject} is filled by a data connection`, toRange);
  if (totalsRowCount !== '0') refuse(`${subject} has a total row`, 'turn the total row off');
  const columns = list?.children('tableColumn') ?? [];
  for (const [index, column] of columns.entries()) {
    const heading = unescapeText(column.attributes.name ?? '');
    const wanted = result.columns[index]?.name;
    if (column.child('calculatedColumnFormula'))
      refuse(`${subject} calculates the column ${quoted(heading)}`, 'move that formula to another sheet');
    if (heading !== wanted)
      refuse(
        `${subject} has ${quoted(heading)} in column ${columnLetters(index)}, where the result has ${wanted === undefined ? 'nothing' : quoted(wanted)}`,
        `give the table and the result the same columns, ${toRange}`,
      );
  }
  let id = Math.max(0, ...columns.map(({ attributes }) => Number(attributes.id)));
  for (const added of result.columns.slice(columns.length)) {
    const stored = added.name.replace(
      /_(?=x[0-9A-Fa-f]{4})|\p{Cc}/gu,
      (mark) => `_x${mark.charCodeAt(0).toString(16).padStart(4, '0')}_`,
    );
    list?.add('tableColumn', { id: String(++id), name: stored });
  }
  if (list) list.attributes.count = String(result.columns.length);
  // A table has at least one row below its headings.
  table.attributes.ref = rangeOf(result, Math.max(result.rows, 1) + 1);
  if (result.rows > 0) table.attributes.insertRow = undefined;
  fitFilter(table, table.attributes.ref);
}

/** Edits the old sheet's outline and its tables. */
export async function fitAttachments(edited: Package, replacement: Replacement): Promise<void> {
  const { old, result, relations, refuse } = replacement;
  for (const { type } of relations)
    if (Object.hasOwn(FILLERS, type)) refuse(`it has ${FILLERS[type]}`, 'move that to another sheet');
  for (const { attributes } of old.outline.descendants('mergeCell')) {
    const { left, top } = parseRange(attributes.ref ?? '');
    if (left < result.columns.length && top <= result.rows + 1)
      refuse(`the merged cells ${attributes.ref} would hide values`, 'unmerge them');
  }
  checkRules(replacement);
  await checkAnnotations(edited, replacement);
  for (const { part } of relations.filter(({ type }) => type === 'table')) {
    fitTable(await edited.tree(part), replacement);
    // The table now covers all the cells, and the sheet's own filter may not overlap it.
    old.outline.remove(({ name }) => name === 'autoFilter');
  }
  const range = rangeOf(result, result.rows + 1);
  fitFilter(old.outline, range);
  for (const { attributes } of old.outline.children('sheetPr')) attributes.filterMode = undefined;
  for (const { attributes } of old.outline.children('dimension')) attributes.ref = range;
}
