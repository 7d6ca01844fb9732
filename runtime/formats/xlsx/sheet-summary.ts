// What a sheet holds, in summary: enough to tell whether writing would change it, and what it must keep.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { CellCursor, DAY_MS, type FormatKind } from './cells.js';
import { unescapeText } from './workbook.js';
import { type Attributes, TreeBuilder, type XmlElement, type XmlListener } from './xml.js';

export interface Heading {
  readonly text: string;
  readonly style: number;
}

export class SheetSummary implements XmlListener {
  /** The cells of the first row, by column. */
  readonly headings = new Map<number, Heading>();
  /** By column, the style that all the values below its heading have. */
  readonly styles = new Map<number, number | 'mixed'>();
  /** A checksum of each row that has values, by its number. */
  readonly rows = new Map<number, number>();
  hasFormulas = false;

  readonly #outline = new TreeBuilder();
  readonly #hash = createHash('sha256');
  readonly #cell = new CellCursor();
  #inCells = false;
  #values = '';

  constructor(
    private readonly strings: readonly string[],
    private readonly kindOfStyle: (style: number) => FormatKind | undefined,
  ) {}

  get lastRow(): number {
    return this.#cell.row;
  }

  /** The sheet's XML without its rows. */
  get outline(): XmlElement {
    return this.#outline.root;
  }

  /** Equal for two sheets with the same values, whichever program saved them. */
  get digest(): string {
    return this.#hash.copy().digest('hex');
  }

  open(name: string, attributes: Attributes, tag: string): void {
    if (!this.#inCells) {
      this.#outline.open(name, attributes, tag);
      this.#inCells = name === 'sheetData';
      return;
    }
    this.#cell.open(name, attributes);
    this.hasFormulas ||= this.#cell.hasFormula;
  }

  text(text: string): void {
    (this.#inCells ? this.#cell : this.#outline).text(text);
  }

  close(name: string): void {
    if (name === 'sheetData') this.#inCells = false;
    if (!this.#inCells) {
      this.#outline.close();
      return;
    }
    this.#cell.close(name);
    if (name === 'c') this.#addCell(this.#cell.value);
    if (name !== 'row' || this.#values === '') return;
    this.rows.set(this.lastRow, crc32(this.#values));
    this.#hash.update(`${this.lastRow}:${this.#values}\n`);
    this.#values = '';
  }

  #addCell(stored: string): void {
    const { column, type, style } = this.#cell;
    if (stored === '' && type !== 'inlineStr') return;
    const text = type === 's' ? (this.strings[Number(stored)] ?? '') : unescapeText(stored);
    const kind = this.kindOfStyle(style) ?? 'plain';
    // Times are compared to the millisecond, as LibreOffice saves only 15 digits.
    if (type === 'n')
      this.#values += `${column} ${kind} ${kind === 'plain' ? Number(stored) : Math.round(Number(stored) * DAY_MS)},`;
    else
      this.#values += `${column} ${['s', 'str', 'inlineStr'].includes(type) ? 'text' : type} ${text.length} ${text},`;
    if (this.lastRow === 1) this.headings.set(column, { text, style });
    else this.styles.set(column, (this.styles.get(column) ?? style) === style ? style : 'mixed');
  }
}
