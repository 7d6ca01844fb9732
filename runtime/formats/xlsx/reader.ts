// A sheet is streamed into a scratch file of JSON arrays, each a row's number and its cells, and read as a table of text.

import { rmSync } from 'node:fs';
import { fail } from '../../diagnostics/diagnostic.js';
import { listed, quoted, suggest } from '../../diagnostics/wording.js';
import { findNamed } from '../../plan/names.js';
import type { ReadOptions } from '../../plan/plan.js';
import { firstRow } from '../../sql/connection.js';
import { filePath, literalList } from '../../sql/quote.js';
import { required } from '../../util/required.js';
import { type Finding, failSource, type InputFile, type Note, type Profile, type Reader, rawName } from '../format.js';
import {
  columnNames,
  findStart,
  hasHeader,
  isBlank,
  isEmptyRow,
  noteSkipped,
  type Row,
  withoutEmptyColumns,
} from '../header.js';
import { KIND } from '../kinds.js';
import { READ_LIMITS } from '../limits.js';
import { normalizedCopy } from '../normalized-copy.js';
import { isOfNumbers } from '../spelling/spelling.js';
import { convertText, survey } from '../survey.js';
import { Archive } from './archive.js';
import { columnLetters, rowsOf } from './cells.js';
import { readWorkbook, type Sheet } from './workbook.js';

const HEAD_ROWS = 200;

interface SheetScan {
  sheet: string;
  width: number;
  readonly head: Row[];
  /** For each column, the last row in which it has a cell that is not text. */
  readonly lastTyped: number[];
  readonly notes: Note[];
}

function chooseSheet(file: InputFile, sheets: readonly Sheet[], wanted: string | undefined, notes: Note[]): Sheet {
  const [first, ...others] = sheets.filter(({ isHidden }) => !isHidden);
  const chosen =
    wanted === undefined
      ? first
      : (findNamed(sheets, wanted) ?? (/^\d+$/.test(wanted) ? sheets[Number(wanted) - 1] : undefined));
  const names = sheets.map(({ name }) => name);
  const help = (): string => suggest(wanted ?? '', names, 'sheets');
  if (!chosen) fail('unknown-table', `${file.shown} has no sheet ${quoted(wanted ?? 'that shows')}`, help());
  if (wanted === undefined && others.length > 0)
    notes.push({
      text: `read the sheet ${quoted(chosen.name)}, and not ${listed(others.map(({ name }) => quoted(name)))}`,
      option: 'sheet',
    });
  return chosen;
}

async function* linesOf(
  file: InputFile,
  { sheet: wanted, nulls = [], skip = 0 }: ReadOptions,
  seen: SheetScan,
): AsyncGenerator<string> {
  const archive = await Archive.open(file);
  try {
    const book = await readWorkbook(archive);
    const sheet = chooseSheet(file, book.sheets, wanted, seen.notes);
    seen.sheet = sheet.name;
    for await (const batch of rowsOf(archive, file, book, sheet, nulls)) {
      const rows = batch.filter((row) => row.line > skip && !isEmptyRow(row));
      for (const row of rows) {
        seen.width = Math.max(seen.width, row.fields.length);
        for (const column of row.typed) seen.lastTyped[column] = row.line;
        if (seen.head.length >= HEAD_ROWS) continue;
        if (row.line > (seen.head.at(-1)?.line ?? Infinity) + 1) seen.head.push({ line: row.line - 1, fields: [] });
        seen.head.push(row);
      }
      yield rows
        .map(({ line, fields }) => `${JSON.stringify([line, ...fields.map((field) => field || null)])}\n`)
        .join('');
    }
  } finally {
    archive.close();
  }
}

const emptyScan = (): SheetScan => ({ sheet: '', width: 0, head: [], lastTyped: [], notes: [] });

function relationOf({ spare }: InputFile, width: number, firstLine: number): string {
  const paths = literalList(Array.from({ length: width + 1 }, (_, index) => `/${index}`));
  const cells = Array.from({ length: width }, (_, index) => `cells[${index + 2}] AS ${rawName(index)}`);
  const lines = `read_json_objects(${filePath(spare)}, format = 'newline_delimited', hive_partitioning = false, compression = 'uncompressed', maximum_object_size = ${READ_LIMITS.jsonRowBytes})`;
  return `SELECT cells[1]::BIGINT AS line, ${cells.join(', ')} FROM (SELECT json_extract_string(json, ${paths}) AS cells FROM ${lines}) WHERE line >= ${firstLine}`;
}

/** Where every cell is text, digits are a code. */
function asText(finding: Finding): Finding {
  const isDate = ((finding.kinds ?? 0) & ~(KIND.date | KIND.timestamp | KIND.zonedTimestamp)) === 0;
  const readings = finding.readings?.filter(({ spelling }) => !isOfNumbers(spelling));
  return isDate ? finding : { ...finding, kinds: KIND.text, readings: readings?.length ? readings : undefined };
}

async function relation(file: InputFile, { sheet, findings }: Profile): Promise<string> {
  const { options, firstLine } = required(sheet, 'the layout of a sheet');
  await normalizedCopy(file, () => linesOf(file, options, emptyScan()));
  return relationOf(file, (findings.at(-1)?.position ?? 0) + 1, firstLine);
}

export const xlsxReader: Reader = {
  async profile(connection, file, options, known): Promise<Profile> {
    const seen = emptyScan();
    rmSync(file.spare, { force: true });
    await normalizedCopy(file, () => linesOf(file, options, seen));
    const { head, width, notes, lastTyped } = seen;
    const start = options.skip === undefined && options.header !== false ? findStart(head) : { index: 0, isSure: true };
    const rows = head.slice(start.index);
    const [first] = rows;
    if (!first)
      return failSource(`the sheet ${quoted(seen.sheet)} of ${file.shown} is empty`, 'name another with sheet');
    if (!start.isSure)
      fail(
        'source-ambiguous',
        `the header of ${file.shown} may be row ${head[0]?.line} or row ${first.line}`,
        `add skip: 0 or skip: ${first.line - 1} to the source`,
      );
    noteSkipped(head.slice(0, start.index), 'row', notes);
    const header = hasHeader(options.header, rows, notes);
    const given = Array.from({ length: width }, (_, index) => (header && first.fields[index]) || '');
    const unnamed = [...given.keys()].filter((index) => isBlank(given[index] ?? ''));
    const firstLine = first.line + Number(header);
    const names = columnNames(given, notes);
    const sample = rows.slice(Number(header)).map(({ fields }) => fields);
    const table = { file, relation: relationOf(file, width, firstLine), names, unnamed, sample, notes };
    const found = await survey(connection, { ...table, prefersComma: false }, options, known);
    const findings = withoutEmptyColumns(found, unnamed, header ? notes : []).map((finding) =>
      (lastTyped[finding.position] ?? 0) >= firstLine || options.decimal || findNamed(known.typed, finding.name)
        ? finding
        : asText(finding),
    );
    return { findings, notes, part: seen.sheet, sheet: { options, firstLine } };
  },
  relation: (_connection, file, profile) => relation(file, profile),
  convert: convertText,
  explain: (file, problem) => failSource(`cannot read ${file.shown}: ${problem.summary}`, 'save the workbook again'),
  async locate(connection, file, profile, row, position): ReturnType<Required<Reader>['locate']> {
    const [line] = await firstRow(
      connection,
      `SELECT line FROM (${await relation(file, profile)}) LIMIT 1 OFFSET ${row}`,
    );
    return { where: `in the cell ${profile.part}!${columnLetters(position)}${line} of ${file.shown}` };
  },
};
