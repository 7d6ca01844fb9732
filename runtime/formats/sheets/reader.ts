// A sheet is streamed into a scratch file of CSV, with a record for each of its rows, and read as any such table is.

import { rmSync, statSync } from 'node:fs';
import { fail } from '../../diagnostics/diagnostic.js';
import { listed, quoted, suggest } from '../../diagnostics/wording.js';
import { findNamed } from '../../plan/names.js';
import type { ReadOptions } from '../../plan/plan.js';
import { required } from '../../util/required.js';
import type { CsvDialect } from '../csv/dialect.js';
import { convertText, profileTable, recordOfRow, tableRelation } from '../csv/table.js';
import { UTF8 } from '../decode.js';
import {
  type Finding,
  failSource,
  type InputFile,
  type Note,
  type Profile,
  pinnedLayout,
  type Reader,
} from '../format.js';
import { KIND, TIME_BITS } from '../kinds.js';
import { UNPACKED_LIMIT, unpacksTooFar } from '../limits.js';
import { normalizedCopy } from '../normalized-copy.js';
import { isEmptyRow } from '../rows.js';
import { isOfNumbers } from '../spelling/spelling.js';
import { Archive } from '../xlsx/archive.js';
import { columnLetters, openXlsx } from '../xlsx/cells.js';
import { openOds } from './ods.js';
import type { SheetRow, Spreadsheet } from './spreadsheet.js';

const EMPTY_ROWS_AT_MOST = 2 ** 20;

interface SheetScan {
  sheet: string;
  width: number;
  rows: number;
  /** For each column, the last row in which it has a cell that is not text, and the last with a duration. */
  readonly lastTyped: number[];
  readonly lastDuration: number[];
  readonly notes: Note[];
}

function chooseSheet(
  { sheets }: Spreadsheet,
  file: InputFile,
  wanted: string | undefined,
  pinned: readonly string[],
  notes: Note[],
): string {
  const visible = sheets.filter(({ isHidden }) => !isHidden);
  const chosen =
    wanted === undefined
      ? (visible.find(({ name }) => pinned.includes(name)) ?? visible[0])
      : (findNamed(sheets, wanted) ?? (/^\d+$/.test(wanted) ? sheets[Number(wanted) - 1] : undefined));
  const help = (): string => suggest(wanted ?? '', sheets, 'sheets');
  if (!chosen) fail('unknown-table', `${file.shown} has no sheet ${quoted(wanted ?? 'that shows')}`, help());
  const others = visible.filter((sheet) => sheet !== chosen).map(({ name }) => quoted(name));
  if (wanted === undefined && others.length > 0)
    notes.push({ text: `read the sheet ${quoted(chosen.name)}, and not ${listed(others)}`, option: 'sheet' });
  return chosen.name;
}

function csvLine({ fields, typed }: SheetRow, { decimal }: ReadOptions): string {
  const written = fields.map((field, column) => {
    // A number's cell takes the mark that is declared for those of text, so that one reading serves both.
    const text =
      decimal === ',' && /^-?\d+\.\d+(e.*)?$/.test(field) && typed.includes(column) ? field.replace('.', ',') : field;
    return /[",\r\n]|^\uFEFF/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  });
  return written.join(',');
}

async function* linesOf(
  file: InputFile,
  options: ReadOptions,
  pinned: readonly string[],
  seen: SheetScan,
): AsyncGenerator<string> {
  const { nulls = [], skip = 0 } = options;
  const archive = await Archive.open(file);
  try {
    const book = await (archive.has('content.xml') ? openOds : openXlsx)(archive, file);
    seen.sheet = chooseSheet(book, file, options.sheet, pinned, seen.notes);
    let line = 0;
    let bytes = 0;
    for await (const batch of book.rowsOf(seen.sheet, nulls)) {
      let text = '';
      for (const row of batch.filter((each) => each.line > skip && !isEmptyRow(each))) {
        seen.width = Math.max(seen.width, row.fields.length);
        seen.rows++;
        for (const column of row.typed) seen.lastTyped[column] = row.line;
        for (const column of row.durations) seen.lastDuration[column] = row.line;
        text += `${'\n'.repeat(Math.max(0, Math.min(row.line - line - 1, EMPTY_ROWS_AT_MOST)))}${csvLine(row, options)}\n`;
        line = row.line;
      }
      bytes += text.length;
      // Each row is filled up to the width of the widest.
      if (unpacksTooFar(file.bytes, bytes + seen.rows * seen.width))
        failSource(
          `the sheet ${quoted(seen.sheet)} of ${file.shown} unpacks to more than the limit of ${UNPACKED_LIMIT}`,
          'delete stray cells far from its table, or export it as CSV',
        );
      yield text;
    }
  } finally {
    archive.close();
  }
}

const emptyScan = (): SheetScan => ({ sheet: '', width: 0, rows: 0, lastTyped: [], lastDuration: [], notes: [] });

async function sheetCopy(
  file: InputFile,
  options: ReadOptions,
  pinned: readonly string[],
): Promise<[InputFile, SheetScan]> {
  const seen = emptyScan();
  const copy = await normalizedCopy(file, () => linesOf(file, options, pinned, seen));
  return [{ ...copy, bytes: statSync(copy.path).size }, seen];
}

/** Where every cell is text, digits are a code, and the warning says how to make numbers of them. */
function asText(finding: Finding, notes: Note[]): Finding {
  const { name, kinds = 0, readings = [], evidence } = finding;
  if ((kinds & ~(TIME_BITS | KIND.duration | KIND.clock)) === 0) return finding;
  const numbers = readings.find(
    ({ spelling, misfits, isDoubtful }) => isOfNumbers(spelling) && misfits === 0 && !isDoubtful,
  );
  const areNumbers = numbers !== undefined || !(kinds & (KIND.text | KIND.boolean | TIME_BITS));
  const dates = readings.filter(({ spelling }) => !isOfNumbers(spelling));
  if (!areNumbers)
    return {
      ...finding,
      kinds: KIND.text,
      readings: dates,
      evidence: evidence?.others || evidence?.word ? evidence : undefined,
    };
  const type = (numbers?.kinds ?? kinds) & KIND.float ? 'double' : 'integer';
  notes.push({
    text: `${quoted(name)} is text, as its cells store numbers such as ${quoted(evidence?.example ?? '')} as text`,
    option: 'columns',
    fix: `columns: { ${/^\w+$/.test(name) ? name : quoted(name)}: ${type} }`,
  });
  return { ...finding, kinds: KIND.text, readings: dates, evidence: undefined };
}

/** A cell's number has no spelling, and a duration is one however short it is. */
function asStored(finding: Finding, isDuration: boolean): Finding {
  const readings = finding.readings?.filter(({ spelling, isDeclared }) => spelling !== 'decimal comma' || isDeclared);
  return { ...finding, readings, kinds: (finding.kinds ?? 0) | (isDuration ? KIND.duration : 0) };
}

async function copyOf(file: InputFile, { sheet, dialect }: Profile): Promise<[InputFile, CsvDialect]> {
  const [copy] = await sheetCopy(file, required(sheet, 'the options of a sheet'), []);
  return [copy, required(dialect, 'the layout of a sheet')];
}

export const sheetReader: Reader = {
  async profile(connection, file, options, known): Promise<Profile> {
    // The copy is made afresh, as that is what shows the cells' types.
    rmSync(file.spare, { force: true });
    const [copy, seen] = await sheetCopy(file, options, pinnedLayout(known, 'sheet'));
    const { sheet, width, notes, lastTyped, lastDuration } = seen;
    if (width === 0)
      return failSource(`the sheet ${quoted(sheet)} of ${file.shown} is empty`, 'name another with sheet');
    const table = { file: copy, encoding: UTF8, sheetWidth: width };
    const profile = await profileTable(connection, table, options, known);
    const firstLine = profile.dialect?.line ?? 0;
    notes.push(...(profile.notes ?? []));
    const findings = profile.findings.map((finding) => {
      const { name, position } = finding;
      if ((lastTyped[position] ?? 0) >= firstLine) return asStored(finding, (lastDuration[position] ?? 0) >= firstLine);
      return options.decimal || findNamed(known.typed, name) ? finding : asText(finding, notes);
    });
    const layout = { ...profile.layout, sheet: options.sheet === undefined ? sheet : undefined };
    return { ...profile, findings, notes, layout, part: sheet, sheet: { ...options, sheet } };
  },

  relation: async (_connection, file, profile, plain) => tableRelation([await copyOf(file, profile)], plain),
  convert: convertText,
  explain: (file, problem) => failSource(`cannot read ${file.shown}: ${problem.summary}`, 'save the workbook again'),

  async locate(_connection, file, profile, row, position): ReturnType<Required<Reader>['locate']> {
    const [copy, dialect] = await copyOf(file, profile);
    const record = recordOfRow(copy, { ...dialect, countsRows: true }, row);
    return record && { where: `in the cell ${profile.part}!${columnLetters(position)}${record.line} of ${file.shown}` };
  },
};
