// A sheet's rows, with each cell as the plain text of its value.

import { failSource, type InputFile } from '../format.js';
import { READ_LIMITS } from '../limits.js';
import { clockOf, type SheetRow, type Spreadsheet } from '../sheets/spreadsheet.js';
import type { Archive } from './archive.js';
import { type DateSystem, RichText, readWorkbook, type Sheet, unescapeText, type Workbook } from './workbook.js';
import type { Attributes } from './xml.js';

export const DAY_MS = 86_400_000;

export function columnLetters(index: number): string {
  return (index >= 26 ? columnLetters(Math.floor(index / 26) - 1) : '') + String.fromCharCode(65 + (index % 26));
}

export function columnIndex(reference: string): number {
  return [...reference.replace(/[^A-Z]/g, '')].reduce((index, letter) => index * 26 + letter.charCodeAt(0) - 64, 0) - 1;
}

/** How a format shows a number. It gives nothing for a date that does not exist. */
function spellerOf(format: string, system: DateSystem): (value: number) => string | undefined {
  const marks = format.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general/gi, '').toLowerCase();
  // A format of zeros is how a sheet keeps those of a postal code.
  if (/^00+$/.test(format))
    return (value) =>
      Number.isInteger(value) && value >= 0 ? String(value).padStart(format.length, '0') : String(value);
  if (!/[ymdhs]/.test(marks)) return String;
  if (!/[yd]/.test(marks) && /[hs[]/.test(marks)) return (value) => clockOf(Math.round(value * DAY_MS));
  return (value) => {
    // The 1900 system counts a 29 February 1900 that never was.
    if (system === 1900 && (value < 1 || Math.floor(value) === 60)) return undefined;
    const epoch = system === 1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, value < 60 ? 31 : 30);
    const iso = (new Date(epoch + Math.round(value * DAY_MS)).toJSON() as string | null)?.match(
      /^(\d{4}.{6})T(.*?)(?:\.000)?Z$/,
    );
    return iso ? (iso[2] === '00:00:00' && !marks.includes('h') ? iso[1] : `${iso[1]} ${iso[2]}`) : undefined;
  };
}

export type FormatKind = 'plain' | 'date' | 'timestamp' | 'clock';

/** What a format makes of a number. */
export function kindOfFormat(format: string): FormatKind {
  const shown = spellerOf(format, 1900)(45_000) ?? '';
  if (shown.includes('-')) return shown.includes(':') ? 'timestamp' : 'date';
  return shown.includes(':') ? 'clock' : 'plain';
}

/** The cell that a parse of a sheet has reached. A row or cell with no address follows the one before it. */
export class CellCursor extends RichText {
  row = 0;
  column = -1;
  type = '';
  style = 0;
  hasFormula = false;
  hasValue = false;

  override open(name: string, { r, t = 'n', s = '0' }: Attributes = {}): void {
    super.open(name);
    if (name === 'row') {
      this.row = Number(r) || this.row + 1;
      this.column = -1;
    } else if (name === 'c') {
      this.column = r ? columnIndex(r) : this.column + 1;
      this.type = t;
      this.style = Number(s);
      this.value = '';
      this.hasFormula = this.hasValue = false;
    } else if (name === 'f') this.hasFormula = true;
    else if (name === 'v' || name === 'is') this.hasValue = true;
  }
}

async function* rowsOf(
  archive: Archive,
  file: InputFile,
  book: Workbook,
  sheet: Sheet,
  nulls: readonly string[],
): AsyncGenerator<SheetRow[]> {
  const spellers = book.formats.map((format) => spellerOf(format, book.dateSystem));
  const isElapsed = book.formats.map((format) => /\[(h+|m+|s+)\]/i.test(format));
  const cell = new CellCursor();
  const rows: SheetRow[] = [];
  let row = { line: 0, fields: [] as string[], typed: [] as number[], durations: [] as number[] };
  const refuse = (what: string, help: string): never =>
    failSource(`the cell ${sheet.name}!${columnLetters(cell.column)}${row.line} of ${file.shown} ${what}`, help);

  const cellText = (text: string): string => {
    const { type, style, hasFormula, hasValue } = cell;
    if (hasFormula && (!hasValue || (text === '' && type !== 'str')))
      refuse('is a formula with no stored result', 'open the workbook in a spreadsheet program, and save it');
    if (text === '' || type === 'str' || type === 'inlineStr') return unescapeText(text);
    if (type === 's')
      return book.strings[Number(text)] ?? refuse('refers to text that is missing', 'save the workbook again');
    if (type === 'e')
      return nulls.includes(text)
        ? ''
        : refuse(`holds the error ${text}`, `fix it, or add nulls: ["${text}"] to the source`);
    row.typed.push(cell.column);
    if (type === 'b') return String(text === '1' || text === 'true');
    if (type === 'd') return text.replace(/T00:00:00(\.0+)?Z?$|Z$/, '');
    if (!Number.isFinite(Number(text))) refuse(`holds ${text}, which is no number`, 'save the workbook again');
    if (isElapsed[style]) row.durations.push(cell.column);
    // Other programs than Excel write whole numbers that a double cannot hold.
    if (/^-?\d{16,}$/.test(text)) return text;
    return (
      (spellers[style] ?? String)(Number(text)) ??
      refuse(`is formatted as a date, and ${text} is none`, 'fix the cell or its format')
    );
  };

  const open = (name: string, attributes: Attributes): void => {
    cell.open(name, attributes);
    if (name === 'row') row = { line: cell.row, fields: [], typed: [], durations: [] };
    else if (name === 'c' && (cell.column < 0 || cell.column >= READ_LIMITS.columns))
      refuse('is beyond the last column', 'save the workbook again');
  };
  const close = (name: string): void => {
    cell.close(name);
    if (name === 'row' && row.fields.length > 0) rows.push(row);
    const value = name === 'c' ? cellText(cell.value) : '';
    if (value === '' || nulls.includes(value)) return;
    while (row.fields.length < cell.column) row.fields.push('');
    row.fields[cell.column] = value;
  };
  for await (const _ of archive.stream(sheet.part, { open, close, text: (text) => cell.text(text) }))
    yield rows.splice(0);
}

export async function openXlsx(archive: Archive, file: InputFile): Promise<Spreadsheet> {
  const book = await readWorkbook(archive);
  const named = (name: string): Sheet => book.sheets.find((sheet) => sheet.name === name) as Sheet;
  return { sheets: book.sheets, rowsOf: (name, nulls) => rowsOf(archive, file, book, named(name), nulls) };
}
