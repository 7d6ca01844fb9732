// The sheets of an OpenDocument workbook, which are all in one part, after its styles.
import { failSource, type InputFile } from '../format.js';
import { READ_LIMITS } from '../limits.js';
import type { Archive } from '../xlsx/archive.js';
import { columnLetters } from '../xlsx/cells.js';
import type { Attributes, XmlListener } from '../xlsx/xml.js';
import { clockOf, type SheetRow, type Spreadsheet } from './spreadsheet.js';

const PART = 'content.xml';
const ROWS_AT_MOST = 2 ** 24;
const BATCH_ROWS = 4096;

/** Elements that a cell may hold besides its own text. */
const ASIDES = new Set(['annotation', 'frame', 'custom-shape', 'control', 'g', 'detective']);

/** A prefix is the writer's choice, so an attribute is found by the rest of its name. */
function attribute(attributes: Attributes, name: string): string | undefined {
  for (const key in attributes) if (key.endsWith(`:${name}`)) return attributes[key];
  return undefined;
}

const repeatsOf = (attributes: Attributes, name: string): number => Number(attribute(attributes, name) ?? 1) || 1;

function millisecondsOf(duration: string): number | undefined {
  const [, sign, ...parts] = /^(-?)P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?$/.exec(duration) ?? [];
  const [days = 0, hours = 0, minutes = 0, seconds = 0] = parts.map((part) => Number(part ?? 0));
  return sign === undefined
    ? undefined
    : Math.round((((days * 24 + hours) * 60 + minutes) * 60 + seconds) * (sign ? -1000 : 1000));
}

/** The plain text of a cell that is no string. `shown` is how the sheet displays it. */
function storedValue(type: string, cell: Attributes, shown: string): string | undefined {
  if (type === 'boolean') return attribute(cell, 'boolean-value');
  if (type === 'date') return attribute(cell, 'date-value')?.replace(/T00:00:00$/, shown.includes(':') ? '$&' : '');
  if (type === 'time') {
    const ms = millisecondsOf(attribute(cell, 'time-value') ?? '');
    return ms === undefined ? undefined : clockOf(ms);
  }
  const text = attribute(cell, 'value') ?? '';
  if (text === '' || !Number.isFinite(Number(text))) return undefined;
  // LibreOffice stores the result of a logical formula as a number.
  if (shown === ['FALSE', 'TRUE'][Number(text)]) return shown.toLowerCase();
  // A format of zeros is how a sheet keeps those of a postal code.
  if (/^0\d+$/.test(shown) && Number(shown) === Number(text)) return shown;
  return /^-?\d{16,}$/.test(text) ? text : String(Number(text));
}

class SheetListener implements XmlListener {
  readonly rows: [row: SheetRow, repeats: number][] = [];
  #isInSheet = false;
  #asides = 0;
  #isInParagraph = false;
  #paragraphs: string[] = [];
  #cell: Attributes = {};
  #column = 0;
  #repeats = 1;
  #row = { line: 1, fields: [] as string[], typed: [] as number[], durations: [] };

  constructor(
    private readonly file: InputFile,
    private readonly sheet: string,
    private readonly nulls: readonly string[],
  ) {}

  open(name: string, attributes: Attributes): void {
    if (ASIDES.has(name) || this.#asides > 0) this.#asides++;
    else if (name === 'table') this.#isInSheet = attribute(attributes, 'name') === this.sheet;
    else if (name === 'table-row') this.#repeats = repeatsOf(attributes, 'number-rows-repeated');
    else if (name.endsWith('table-cell')) [this.#cell, this.#paragraphs] = [attributes, []];
    else if (name === 'p') this.#isInParagraph = this.#paragraphs.push('') > 0;
    else if (name === 's') this.text(' '.repeat(Math.min(repeatsOf(attributes, 'c'), READ_LIMITS.columns)));
    else if (name === 'tab' || name === 'line-break') this.text(name === 'tab' ? '\t' : '\n');
  }

  text(text: string): void {
    if (this.#isInParagraph && this.#asides === 0) this.#paragraphs[this.#paragraphs.length - 1] += text;
  }

  close(name: string): void {
    if (this.#asides > 0) this.#asides--;
    else if (name === 'p') this.#isInParagraph = false;
    else if (this.#isInSheet && name.endsWith('table-cell')) this.#endCell();
    else if (this.#isInSheet && name === 'table-row') this.#endRow();
  }

  #refuse(what: string, help: string): never {
    return failSource(
      `the cell ${this.sheet}!${columnLetters(this.#column)}${this.#row.line} of ${this.file.shown} ${what}`,
      help,
    );
  }

  #endCell(): void {
    const cell = this.#cell;
    const shown = this.#paragraphs.join('\n');
    const type = attribute(cell, 'value-type');
    const isError = cell['calcext:value-type'] === 'error';
    if (isError && !this.nulls.includes(shown))
      this.#refuse(`holds the error ${shown}`, `fix it, or add nulls: ["${shown}"] to the source`);
    if (type === undefined && this.#paragraphs.length === 0 && attribute(cell, 'formula'))
      this.#refuse('is a formula with no stored result', 'open the workbook in a spreadsheet program, and save it');
    const isTyped = type !== undefined && type !== 'string' && type !== 'void' && !isError;
    const value = isTyped
      ? (storedValue(type, cell, shown) ?? this.#refuse(`holds no valid ${type}`, 'save the workbook again'))
      : attribute(cell, 'string-value') || shown;
    const end = this.#column + repeatsOf(cell, 'number-columns-repeated');
    if (value !== '' && !this.nulls.includes(value)) {
      if (end > READ_LIMITS.columns) this.#refuse('is beyond the last column', 'save the workbook again');
      const { fields, typed } = this.#row;
      while (fields.length < this.#column) fields.push('');
      for (let column = this.#column; column < end; column++) if (fields.push(value) && isTyped) typed.push(column);
    }
    this.#column = end;
  }

  #endRow(): void {
    const next = this.#row.line + this.#repeats;
    if (this.#row.fields.length > 0) {
      if (next > ROWS_AT_MOST + 1) this.#refuse('is repeated beyond the last row', 'save the workbook again');
      this.rows.push([this.#row, this.#repeats]);
    }
    this.#row = { line: next, fields: [], typed: [], durations: [] };
    this.#column = 0;
  }
}

export async function openOds(archive: Archive, file: InputFile): Promise<Spreadsheet> {
  const sheets: Spreadsheet['sheets'][number][] = [];
  const hiddenStyles = new Set<string | undefined>();
  let style: string | undefined;
  await archive.read(PART, {
    open(name, attributes): void {
      if (name === 'style') style = attribute(attributes, 'name');
      else if (name === 'table-properties' && attribute(attributes, 'display') === 'false') hiddenStyles.add(style);
      else if (name === 'table')
        sheets.push({
          name: attribute(attributes, 'name') ?? '',
          isHidden: hiddenStyles.has(attribute(attributes, 'style-name') ?? ''),
        });
    },
  });
  return {
    sheets,
    async *rowsOf(sheet, nulls): AsyncGenerator<SheetRow[]> {
      const listener = new SheetListener(file, sheet, nulls);
      for await (const _ of archive.stream(PART, listener)) {
        const batch: SheetRow[] = [];
        for (const [row, repeats] of listener.rows.splice(0))
          for (let index = 0; index < repeats; index++)
            if (batch.push({ ...row, line: row.line + index }) * row.fields.length >= BATCH_ROWS) yield batch.splice(0);
        yield batch;
      }
    },
  };
}
