// DuckDB writes each sheet's XML, which is then streamed into the zip file. No cell is ever a formula.
import { createReadStream, createWriteStream, rmSync } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ZipFile } from 'yazl';
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { Column } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { convertOrRaise } from '../../sql/exact-cast.js';
import { ident, literal } from '../../sql/quote.js';
import { familyOf, isNumeric } from '../../sql/types.js';
import type { Part } from '../format.js';
import { READ_LIMITS } from '../limits.js';
import { columnLetters } from './cells.js';

const ROWS_AT_MOST = 1_048_575;
const CELL_LENGTH_AT_MOST = 32_767;
const SCHEMAS = 'http://schemas.openxmlformats.org';
const MAIN = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
const RELATIONS = `${SCHEMAS}/officeDocument/2006/relationships`;
const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';

/** The styles are plain, date, time stamp and heading. */
const STYLES = `<styleSheet ${MAIN}><numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/><numFmt numFmtId="165" formatCode="yyyy\\-mm\\-dd\\ hh:mm:ss"/></numFmts>
<fonts count="2">${['', '<b/>'].map((weight) => `<font>${weight}<sz val="11"/><name val="Calibri"/></font>`).join('')}</fonts>
<fills count="2">${['none', 'gray125'].map((type) => `<fill><patternFill patternType="${type}"/></fill>`).join('')}</fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders><cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="4">${[
  [0, 0],
  [164, 0],
  [165, 0],
  [0, 1],
]
  .map(
    ([format, font]) =>
      `<xf numFmtId="${format}" fontId="${font}" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/>`,
  )
  .join('')}</cellXfs></styleSheet>`;

/** SQL for the rest of a cell's tag. XML cannot hold most control characters, which a workbook writes as `_x0001_`. */
function textCell(text: string, column: string): string {
  const marked = `replace(replace(replace(regexp_replace(${text}, '_(x[0-9A-Fa-f]{4})', '_x005F_\\1', 'g'), '&', '&amp;'), '<', '&lt;'), '>', '&gt;')`;
  const control = String.raw`'[\x00-\x08\x0B-\x1F\x{FFFE}\x{FFFF}]'`;
  const each = `array_to_string(list_transform(string_split(${marked}, ''), lambda mark: if(regexp_matches(mark, ${control}), printf('_x%04X_', unicode(mark)), mark)), '')`;
  const escaped = `replace(replace(CASE WHEN regexp_matches(${text}, ${control}) THEN ${each} ELSE ${marked} END, chr(10), '&#10;'), chr(9), '&#9;')`;
  const complaint = literal(
    `a value in the column ${quoted(column)} is longer than the ${CELL_LENGTH_AT_MOST} characters of a cell`,
  );
  const checked = convertOrRaise(
    text,
    { value: escaped, fits: `length(${text}) <= ${CELL_LENGTH_AT_MOST}` },
    0,
    complaint,
  );
  return `' t="inlineStr"><is><t xml:space="preserve">' || ${checked} || '</t></is></c>'`;
}

/** A value that a sheet cannot hold exactly is written as text. */
function cell({ name, type }: Column): string {
  const value = ident(name);
  const text = `CAST(${value} AS VARCHAR)`;
  const orText = (fits: string, attributes: string, number: string): string =>
    `CASE WHEN ${fits} THEN '${attributes}><v>' || ${number} || '</v></c>' ELSE ${textCell(text, name)} END`;
  if (type === 'BOOLEAN') return orText('true', ' t="b"', `${value}::INT`);
  if (familyOf(type) === 'float') return orText(`isfinite(${value})`, '', text);
  if (isNumeric(type))
    return orText(
      `strlen(trim(regexp_replace(${text}, '[^0-9]', '', 'g'), '0')) <= 15 AND abs(${value}::DOUBLE) < 1e15`,
      '',
      text,
    );
  if (familyOf(type) !== 'temporal') return textCell(text, name);
  const fits = `${text} >= '1900-03-01' AND regexp_full_match(${text}, '\\d{4}-[\\d :-]+(\\.\\d{1,3})?(\\+00)?')`;
  return orText(fits, ` s="${type === 'DATE' ? 1 : 2}"`, `(epoch_ms(${value}) + 2209161600000) / 86400000`);
}

async function writeRows(connection: Connection, { from, columns, rows, name }: Part, path: string): Promise<void> {
  if (rows > ROWS_AT_MOST || columns.length > READ_LIMITS.columns)
    fail(
      'value-unfit',
      `the sheet ${quoted(name)} would have ${rows} rows and ${columns.length} columns, and holds ${ROWS_AT_MOST} and ${READ_LIMITS.columns}`,
      undefined,
      'write CSV or Parquet',
    );
  const row = (line: string, cells: readonly string[]): string =>
    `concat('<row r="', ${line}, '">', ${cells.map((rest, index) => `'<c r="${columnLetters(index)}' || ${line} || '"' || ${rest}`).join(', ')}, '</row>')`;
  const heading = row(
    '1',
    columns.map((column) => `' s="3"' || ${textCell(literal(column.name), column.name)}`),
  );
  const body = `SELECT ${row('__forge_line', columns.map(cell))} FROM (SELECT *, row_number() OVER () + 1 AS __forge_line FROM ${from})`;
  const options = `FORMAT csv, HEADER false, QUOTE '', ESCAPE '', DELIMITER '\t', COMPRESSION none, USE_TMP_FILE false`;
  await connection.rows(`COPY (SELECT ${heading} UNION ALL ${body}) TO ${literal(path)} (${options})`);
}

async function* sheetXml({ columns }: Part, rows: string): AsyncGenerator<string | Buffer> {
  const widths = columns.map(
    ({ name, type }, index) =>
      `<col min="${index + 1}" max="${index + 1}" width="${Math.min(60, Math.max(name.length + 3, type.startsWith('TIMESTAMP') ? 20 : 13))}" customWidth="1"/>`,
  );
  yield `${DECLARATION}<worksheet ${MAIN}><cols>${widths.join('')}</cols><sheetData>`;
  yield* createReadStream(rows);
  yield '</sheetData></worksheet>';
}

function fixedParts(sheets: readonly Part[]): Record<string, string> {
  const relations = (items: readonly (readonly [type: string, target: string])[]): string =>
    `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${items.map(([type, target], index) => `<Relationship Id="rId${index + 1}" Type="${RELATIONS}/${type}" Target="${target}"/>`).join('')}</Relationships>`;
  const inner = [
    ...sheets.map((_, index) => ['worksheet', `worksheets/sheet${index + 1}.xml`] as const),
    ['styles', 'styles.xml'] as const,
  ];
  const types = [['sheet.main', 'workbook.xml'], ...inner].map(
    ([type, part]) =>
      `<Override PartName="/xl/${part}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${type}+xml"/>`,
  );
  const named = sheets.map(
    ({ name }, index) =>
      `<sheet name="${name.replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`)}" sheetId="${index + 1}" r:id="rId${index + 1}"/>`,
  );
  return {
    '[Content_Types].xml': `<Types xmlns="${SCHEMAS}/package/2006/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>${types.join('')}</Types>`,
    '_rels/.rels': relations([['officeDocument', 'xl/workbook.xml']]),
    'xl/workbook.xml': `<workbook ${MAIN} xmlns:r="${RELATIONS}"><sheets>${named.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': relations(inner),
    'xl/styles.xml': STYLES,
  };
}

export async function writeWorkbook(
  connection: Connection,
  sheets: readonly Part[],
  { into: path }: { readonly into: string },
): Promise<void> {
  const { signal } = connection;
  for (const [index, sheet] of sheets.entries()) await writeRows(connection, sheet, `${path}.${index}`);
  const zip = new ZipFile();
  // The zip format keeps local time, so this gives the same bytes in every zone.
  const stamp = { mtime: new Date(2000, 0, 1), forceDosTimestamp: true };
  for (const [name, xml] of Object.entries(fixedParts(sheets)))
    zip.addBuffer(Buffer.from(DECLARATION + xml), name, stamp);
  for (const [index, sheet] of sheets.entries())
    zip.addReadStream(
      Readable.from(sheetXml(sheet, `${path}.${index}`), { objectMode: false }),
      `xl/worksheets/sheet${index + 1}.xml`,
      stamp,
    );
  zip.end();
  await pipeline(zip.outputStream, createWriteStream(path), { signal });
  for (const index of sheets.keys()) rmSync(`${path}.${index}`);
}
