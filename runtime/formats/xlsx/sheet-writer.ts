// Puts one result into a workbook, as a new sheet or in place of an old one's cells.
import { createReadStream } from 'node:fs';
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { Column } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { familyOf } from '../../sql/types.js';
import type { Part } from '../format.js';
import { fitAttachments, rangeOf } from './attachments.js';
import { type FormatKind, kindOfFormat } from './cells.js';
import type { Package } from './package.js';
import { type StyledColumn, writeRows } from './rows.js';
import { SheetSummary } from './sheet-summary.js';
import type { StyleName, Styles } from './styles.js';
import type { Sheet } from './workbook.js';
import { DECLARATION, parseXml, XmlElement } from './xml.js';

export interface SheetJob {
  readonly connection: Connection;
  readonly edited: Package;
  readonly styles: Styles;
  /** The workbook's name in messages. */
  readonly shown: string;
  readonly result: Part;
  /** A scratch file for the XML of the rows, which is read when the workbook is saved. */
  readonly rowsFile: string;
}

export function refuseSheet({ shown, result }: SheetJob, cause: string, fix: string): never {
  return fail(
    'write-failed',
    `cannot replace the sheet ${quoted(result.name)} of ${shown}: ${cause}`,
    `${fix}, or give the output another sheet`,
  );
}

function kindOf({ type }: Column): Exclude<FormatKind, 'clock'> {
  if (familyOf(type) !== 'temporal') return 'plain';
  return type === 'DATE' ? 'date' : 'timestamp';
}

const widthFor = (heading: string, kind: FormatKind): number =>
  Math.min(60, Math.max(heading.length + 3, kind === 'timestamp' ? 20 : 13));

/** Sizes the columns that have no width, or still have the one that forge gave them. */
function fitWidths(outline: XmlElement, { columns }: Part, old?: SheetSummary): void {
  const list =
    outline.child('cols') ?? outline.add('cols', {}, ['sheetPr', 'dimension', 'sheetViews', 'sheetFormatPr']);
  const existing = list.children();
  for (const [index, column] of columns.entries()) {
    const position = String(index + 1);
    const width = String(widthFor(column.name, kindOf(column)));
    const set = existing.find(({ attributes: { min, max } }) => Number(min) <= index + 1 && index < Number(max));
    const heading = old?.headings.get(index)?.text;
    const defaults = heading === undefined ? [] : [widthFor(heading, 'plain'), widthFor(heading, 'timestamp')];
    if (!set) list.add('col', { min: position, max: position, width, customWidth: '1' });
    else if (set.attributes.min === set.attributes.max && defaults.includes(Number(set.attributes.width)))
      set.attributes.width = String(Math.max(Number(set.attributes.width), Number(width)));
  }
  list.content = list.children().sort((a, b) => Number(a.attributes.min) - Number(b.attributes.min));
}

/** A column keeps the styles that it had under the same heading, unless they would show its values as another type. */
function styled({ result, styles }: SheetJob, kinds: readonly FormatKind[], old?: SheetSummary): StyledColumn[] {
  const before = new Map([...(old?.headings ?? [])].map(([index, { text, style }]) => [text, { index, style }]));
  const defaults = new Map<string, number>();
  const defaultStyle = (name: StyleName): number =>
    defaults.set(name, defaults.get(name) ?? styles.numberOf(name)).get(name) as number;
  return result.columns.map((column) => {
    const heading = before.get(column.name);
    const style = heading && old?.styles.get(heading.index);
    return {
      ...column,
      headingStyle: heading?.style ?? defaultStyle('heading'),
      style: typeof style === 'number' && kinds[style] === kindOf(column) ? style : defaultStyle(kindOf(column)),
    };
  });
}

async function* sheetData({ rowsFile, connection }: SheetJob, attributes = ''): AsyncGenerator<string> {
  yield `<sheetData${attributes}>`;
  yield* createReadStream(rowsFile, { encoding: 'utf8', signal: connection.signal });
  yield '</sheetData>';
}

function setContent(job: SheetJob, part: string, outline: XmlElement): void {
  const cells = outline.child('sheetData') ?? refuseSheet(job, 'it is damaged', 'delete the sheet');
  const xml = String(outline);
  const at = xml.indexOf(String(cells));
  // The rows have no prefix, so they need the default namespace where the sheet uses one.
  const namespace = outline.tag === outline.name ? '' : ` xmlns="${outline.namespace}"`;
  job.edited.replace(part, async function* () {
    yield DECLARATION + xml.slice(0, at);
    yield* sheetData(job, namespace);
    yield xml.slice(at + String(cells).length);
  });
}

/** The sheet comes last, so that the others keep the positions by which defined names refer to them. */
export async function addSheet(job: SheetJob, sheets: XmlElement): Promise<void> {
  const { edited, result } = job;
  const main = await edited.tree(edited.book.part);
  const { id, part, namespace } = await edited.add('worksheet', 'worksheets/sheet');
  const sheetId = Math.max(0, ...sheets.children().map(({ attributes }) => Number(attributes.sheetId) || 0)) + 1;
  const declared = main.attributes['xmlns:r'] === namespace ? {} : { 'xmlns:r': namespace };
  sheets.add('sheet', { ...declared, name: result.name, sheetId: String(sheetId), 'r:id': id });
  await writeRows(job.connection, result, styled(job, []), edited.book.dateSystem, job.rowsFile);
  const outline = new XmlElement('worksheet', { xmlns: main.namespace });
  outline.add('sheetData');
  fitWidths(outline, result);
  setContent(job, part, outline);
}

/** Excel keeps the range of a sheet's filter a second time, as a hidden name. */
function fitFilterName(main: XmlElement, sheet: Sheet, result: Part): void {
  const position = main
    .child('sheets')
    ?.children()
    .findIndex(({ attributes }) => attributes.name === sheet.name);
  const range = rangeOf(result, result.rows + 1).replace(/[A-Z]+|\d+/g, '$$$&');
  for (const name of main.descendants('definedName'))
    if (name.attributes.name === '_xlnm._FilterDatabase' && name.attributes.localSheetId === String(position))
      name.content = [`'${sheet.name.replaceAll("'", "''")}'!${range}`];
}

/** A sheet that holds these values already is left as it is, whichever program saved it last. */
export async function replaceSheet(job: SheetJob, sheet: Sheet): Promise<'written' | 'unchanged'> {
  const { edited, result } = job;
  const { archive, book } = edited;
  const kinds = book.formats.map(kindOfFormat);
  const old = new SheetSummary(book.strings, (style) => kinds[style]);
  await archive.read(sheet.part, old);
  const columns = styled(job, kinds, old);
  await writeRows(job.connection, result, columns, book.dateSystem, job.rowsFile);

  let summary: SheetSummary | undefined;
  const summarizeNew = async (): Promise<SheetSummary> => {
    if (summary) return summary;
    const newKinds = new Map(columns.map((column) => [column.style, kindOf(column)]));
    summary = new SheetSummary([], (style) => newKinds.get(style));
    for await (const _ of parseXml(sheetData(job), summary));
    return summary;
  };
  const mayBeEqual = !old.hasFormulas && old.rows.size <= result.rows + 1 && old.lastRow > result.rows;
  if (mayBeEqual && old.digest === (await summarizeNew()).digest) return 'unchanged';

  const relations = await edited.relationsOf(sheet.part);
  const refuse = (cause: string, fix: string): never => refuseSheet(job, cause, fix);
  await fitAttachments(edited, { result, old, relations, summarizeNew, refuse });
  fitWidths(old.outline, result, old);
  if (old.outline.child('autoFilter')) fitFilterName(await edited.tree(book.part), sheet, result);
  // Excel builds the calculation chain anew if it is missing, but reports damage if it lists a cell with no formula.
  const chain = book.relations.find(({ type }) => type === 'calcChain');
  if (chain && old.hasFormulas) await edited.remove(chain);
  setContent(job, sheet.part, old.outline);
  return 'written';
}
