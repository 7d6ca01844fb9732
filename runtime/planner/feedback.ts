// What a model is told of a rejected proposal. Whatever comes from the data counts against `policy.samples`.

import { CODES } from '../diagnostics/codes.js';
import type { Diagnostic, Rows } from '../diagnostics/diagnostic.js';
import { shortened } from '../diagnostics/wording.js';

export interface Feedback {
  /** The error, with nothing from the data. */
  readonly text: string;
  /** Lines that may hold data. Each counts as one row. */
  readonly data: readonly string[];
}

const LINE_LENGTH_AT_MOST = 300;
const CELL_LENGTH_AT_MOST = 60;
const ERRORS_AT_MOST = 6;
const BUILT_IN_ERROR =
  /\b((?:Syntax|Type|Reference|Range|Name|Key|Index|Value|Attribute|Import|ModuleNotFound|ZeroDivision|FileNotFound|Indentation)Error)\b/;

const clipped = (text: string): string => shortened(text, LINE_LENGTH_AT_MOST);

export function rowLines({ columns, rows }: Rows): string[] {
  return rows.map((row) =>
    JSON.stringify(
      Object.fromEntries(
        columns.map((name, index) => [name || 'row', row[index] && shortened(row[index], CELL_LENGTH_AT_MOST)]),
      ),
    ),
  );
}

function located({ excerpt, file }: Diagnostic): string {
  return excerpt && file?.startsWith('<') ? ` in: ${clipped(excerpt.trim())}` : '';
}

/** For a diagnostic made from the spec and the proposal alone. */
export function specFeedback(diagnostic: Diagnostic): Feedback {
  const { message, help, sample } = diagnostic;
  return {
    text: [
      `${clipped(message)}${located(diagnostic)}${help ? ` (${clipped(help)})` : ''}`,
      ...(sample ? rowLines(sample) : []),
    ].join('\n  '),
    data: [],
  };
}

/** The lines of a command's output, the most useful first. */
function outputLines({ output = [] }: Diagnostic): string[] {
  const lines = output
    .filter((line) => line.startsWith('  ') && line.trim() !== '' && !/^\s+(at |\^+$|Node\.js v)/.test(line))
    .map((line) => clipped(line.trim()))
    .reverse();
  return [...lines.filter((line) => /Error\b/.test(line)), ...lines.filter((line) => !/Error\b/.test(line))];
}

/** For a diagnostic made while running on the real data. `known` is what can be said without it. */
export function dataFeedback(diagnostic: Diagnostic, known?: string): Feedback {
  const { code, message, sample, output } = diagnostic;
  const kind = BUILT_IN_ERROR.exec(output?.slice(1).join('\n') ?? '')?.[1];
  const text = known ?? `${CODES[code][1]}${kind ? ` It raised a ${kind}.` : ''}${located(diagnostic)}`;
  if (sample) return { text, data: rowLines(sample).map((row) => `failing row: ${row}`) };
  return { text, data: code === 'command-failed' ? outputLines(diagnostic) : [clipped(message)] };
}

/** The feedback as text, and how many rows of the allowance it used. */
export function describeFeedback(feedback: readonly Feedback[], allowance: number): { text: string; used: number } {
  const shown = feedback.slice(0, ERRORS_AT_MOST);
  // Each error gets its first line before any gets a second.
  const granted = shown
    .flatMap(({ data }, item) => data.map((_, line) => ({ item, line })))
    .sort((a, b) => a.line - b.line)
    .slice(0, allowance);
  const lines = shown.map(({ text, data }, index) =>
    [`- ${text}`, ...data.slice(0, granted.filter(({ item }) => item === index).length)].join('\n  '),
  );
  return { text: lines.join('\n'), used: granted.length };
}
