// Decides how a text file writes its fields, and reads its first rows that way.
import type { ReadOptions } from '../../plan/plan.js';
import { readHead } from '../../util/file-head.js';
import { type InputFile, type KnownColumns, pinnedLayout } from '../format.js';
import { isEmptyRow } from '../rows.js';
import { findDelimiter } from './delimiter.js';
import { type CsvRecord, errorsIn, firstOf, type Position, recordsFrom, type Syntax } from './records.js';

const HEAD_ROWS = 200;

export interface TextTable {
  /** In UTF-8, and not packed. */
  readonly file: InputFile;
  readonly encoding: string;
  /** For the copy of a sheet, whose rows stop at their last cell. */
  readonly sheetWidth?: number;
}

/** Whether all words are in single quotes, but for those of the first line, and nothing is in double ones. */
function hasSingleQuotes(text: string, pinned: readonly string[]): boolean {
  if (!text.includes("'")) return false;
  const rows = text.slice(text.indexOf('\n'));
  const rest = rows.replace(/(?<=[\n,;\t|])'([^']|'')*'(?=[\n,;\t|])/g, '');
  return (
    !/["']/.test(rest) &&
    (pinned.includes("'") || (rest !== rows && !/\p{L}{2}/u.test(rest.replace(/null|true|false|nan/gi, ''))))
  );
}

function* fromFirstValue(records: Iterable<CsvRecord>): Generator<CsvRecord> {
  let hasStarted = false;
  for (const record of records) {
    hasStarted ||= record.error !== undefined || !isEmptyRow(record);
    if (hasStarted) yield record;
  }
}

interface Head {
  readonly syntax: Syntax;
  readonly records: readonly CsvRecord[];
}

export function headOf({ file, sheetWidth }: TextTable, options: ReadOptions, known: KnownColumns): Head {
  let from: Position = { start: readHead(file.path, 3) === '\uFEFF' ? 3 : 0, line: 1 };
  const headAs = (syntax: Syntax): Head => ({
    syntax,
    records: firstOf(fromFirstValue(recordsFrom(file.path, from, syntax)), HEAD_ROWS),
  });
  if (sheetWidth !== undefined) return headAs({ delimiter: ',', quote: '"', escapes: false, countsRows: true });
  const lines = firstOf(recordsFrom(file.path, from, 'lines'), HEAD_ROWS + (options.skip ?? 0));
  const announced = options.exact ? undefined : /^"?sep=([^"])"?[,;\t]*$/i.exec(lines[0]?.text ?? '')?.[1];
  const skipped = lines.slice(0, options.skip ?? (announced ? 1 : 0));
  from = { start: skipped.at(-1)?.next ?? from.start, line: skipped.length + 1 };
  const text = lines
    .slice(skipped.length)
    .map((line) => `${line.text}\n`)
    .join('');
  const quote = options.quote ?? (!options.exact && hasSingleQuotes(text, pinnedLayout(known, 'quote')) ? "'" : '"');
  const heads = new Map<string, Head>();
  const headAt = (delimiter: string): Head => {
    const usual = heads.get(delimiter) ?? headAs({ delimiter, quote, escapes: options.escape === '\\' });
    const mayEscape =
      options.escape === undefined && !options.exact && text.includes('\\"') && errorsIn(usual.records) > 0;
    const escaped = mayEscape ? headAs({ delimiter, quote, escapes: true }) : usual;
    heads.set(delimiter, errorsIn(escaped.records) === 0 ? escaped : usual);
    return heads.get(delimiter) as Head;
  };
  const likely = pinnedLayout(known, 'delimiter');
  return headAt(options.delimiter ?? announced ?? findDelimiter(file, text, (each) => headAt(each).records, likely));
}
