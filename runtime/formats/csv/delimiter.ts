// Decides which character separates the fields, from the head of a file.
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { InputFile } from '../format.js';
import { isEmptyRow } from '../rows.js';
import { findStart } from '../table-start.js';
import type { CsvRecord } from './records.js';

const CANDIDATES = [',', ';', '\t', '|'];

interface Candidate {
  readonly delimiter: string;
  /** From the header on, without empty ones. */
  readonly rows: readonly CsvRecord[];
  readonly skipped: number;
  readonly width: number;
  /** The share of rows that are as wide as the header. */
  readonly share: number;
  /** The share that it splits at all, as rows may stop short and notes may follow. */
  readonly splitShare: number;
}

function scoreDelimiter(delimiter: string, records: readonly CsvRecord[]): Candidate {
  const { index } = findStart(records);
  const rows = records.slice(index).filter((record) => !isEmptyRow(record));
  const width = rows[0]?.fields.length ?? 0;
  const needed = (rows[0]?.fields.findLastIndex((field) => field !== '') ?? 0) + 1;
  const split = rows.filter(({ fields, error }) => !error && fields.length > 1 && fields.slice(width).join('') === '');
  const shareOf = (some: readonly CsvRecord[]): number => some.length / Math.max(1, rows.length);
  const share = shareOf(split.filter(({ fields }) => fields.length >= needed));
  return { delimiter, rows, skipped: index, width, share, splitShare: shareOf(split) };
}

/** Commas that are all in numbers or in prose separate nothing. */
function hasIncidentalCommas({ rows }: Candidate): boolean {
  const outsideQuotes = rows.slice(1).map(({ text }) => text.replace(/"[^"]*"/g, 'x'));
  return !outsideQuotes.some((text) => /(?<!\d),(?! )|,(?![\d ])/.test(text));
}

/** `parse` gives the head's records under a delimiter. One that is `pinned` settles a tie. */
export function findDelimiter(
  file: InputFile,
  head: string,
  parse: (delimiter: string) => readonly CsvRecord[],
  pinned: readonly string[],
): string {
  const usual = file.format === 'tsv' ? '\t' : ',';
  const present = CANDIDATES.filter((delimiter) => head.includes(delimiter));
  const candidates = present.map((delimiter) => scoreDelimiter(delimiter, parse(delimiter)));
  // The extension is believed where it explains every line.
  const own = candidates.find(({ delimiter }) => delimiter === usual);
  const fitsEveryRow = (candidate: Candidate): boolean => candidate.width > 1 && candidate.share === 1;
  if (own && usual === '\t' && fitsEveryRow(own)) return usual;
  const isCredible = (candidate: Candidate): boolean =>
    candidate.width > 1 && (candidate.skipped === 0 || candidate.splitShare > 0.5);
  let best = candidates.filter(isCredible);
  const others = best.filter((candidate) => candidate.delimiter !== ',' && fitsEveryRow(candidate));
  const comma = best.find(({ delimiter }) => delimiter === ',');
  if (
    comma &&
    others.length > 0 &&
    hasIncidentalCommas(comma) &&
    !(fitsEveryRow(comma) && others.every(({ skipped }) => skipped > comma.skipped))
  )
    best = others;
  for (const score of [
    ({ share }: Candidate): number => share,
    ({ splitShare }: Candidate): number => splitShare,
    ({ skipped }: Candidate): number => -skipped,
    ({ delimiter }: Candidate): number => Number(pinned.includes(delimiter)),
    ({ delimiter }: Candidate): number => Number(delimiter === '\t'),
    ({ width }: Candidate): number => width,
  ])
    best = best.filter((candidate) => score(candidate) === Math.max(...best.map(score)));
  const [chosen, rival] = best;
  if (chosen && rival)
    fail(
      'source-ambiguous',
      `${file.shown} splits as well at ${quoted(chosen.delimiter)} as at ${quoted(rival.delimiter)}`,
      `add the right one to the source, as in delimiter: ${quoted(rival.delimiter)}`,
    );
  // One column, under a header, of numbers with decimal commas.
  const [, ...values] = head.split(/[\r\n]+/, 200).slice(0, -1);
  const areNumbers = values.length > 0 && values.every((value) => /^(-?[\d.]+(,\d+)?)?$/.test(value));
  if (areNumbers && comma?.skipped !== 0 && head.includes(',') && !present.includes(';')) return ';';
  return chosen?.delimiter ?? pinned[0] ?? usual;
}
