// The rows of an untidy file, and a copy of them that DuckDB reads.
import type { InputFile } from '../format.js';
import { isEmptyRow } from '../header.js';
import type { CsvDialect } from './dialect.js';
import { checkRecord } from './layout.js';
import { type CsvRecord, recordsOf } from './records.js';

/** With one column, an empty line between values is a null. `passed.empty` counts the rows that are left out. */
export async function* dataRows(
  file: InputFile,
  dialect: CsvDialect,
  passed = { empty: 0 },
): AsyncGenerator<CsvRecord[]> {
  const { width, keepsEmptyRows, quotesAll } = dialect;
  let awaitsHeader = dialect.header;
  let held: CsvRecord[] = [];
  const isEmptyText = ({ written }: CsvRecord): boolean => !quotesAll && written.some((field) => field.startsWith('"'));
  for await (const records of recordsOf(file, dialect)) {
    const rows: CsvRecord[] = [];
    for (const record of records) {
      checkRecord(file, record, dialect);
      const isRow = record.fields.length === width && (keepsEmptyRows || isEmptyText(record));
      if (awaitsHeader) awaitsHeader = false;
      else if (isRow || !isEmptyRow(record)) {
        for (const each of [...held, record]) rows.push(each);
        held = [];
      } else if (width === 1) held.push(record);
      else if (record.text !== '') passed.empty++;
    }
    yield rows;
  }
}

/** UTF-8 with LF, under a header of no meaning, and with a first field that keeps any line from being empty. */
export async function* tidyText(
  file: InputFile,
  dialect: CsvDialect,
  passed?: { empty: number },
): AsyncGenerator<string> {
  const { delimiter, width, spaced } = dialect;
  yield `${delimiter.repeat(width)}\n`;
  for await (const rows of dataRows(file, dialect, passed)) {
    yield rows
      .map(({ text, written }) => {
        if (written.length === width && !spaced) return `${delimiter}${text}\n`;
        const fields = Array.from(
          { length: width },
          (_, index) => (spaced ? written[index]?.trim() : written[index]) ?? '',
        );
        return `${delimiter}${fields.join(delimiter)}\n`;
      })
      .join('');
  }
}
