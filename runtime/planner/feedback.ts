// What a model is told of a rejected plan. Whatever comes from the data counts against `policy.samples`.

import { CODES } from '../diagnostics/codes.js';
import type { Diagnostic, Rows } from '../diagnostics/diagnostic.js';
import { shortened } from '../diagnostics/wording.js';

export interface Fault {
  /** Holds nothing of the data. */
  readonly text: string;
  /** Lines that may. Each is one row's worth. */
  readonly data: readonly string[];
}

const LINE_LENGTH_AT_MOST = 300;
const CELL_LENGTH_AT_MOST = 60;
const FAULTS_AT_MOST = 6;
const BUILT_IN_ERROR =
  /\b((?:Syntax|Type|Reference|Range|Name|Key|Index|Value|Attribute|Import|ModuleNotFound|ZeroDivision|FileNotFound|Indentation)Error)\b/;

const clipped = (text: string, most = LINE_LENGTH_AT_MOST): string => shortened(text, most);

export function rowLines({ columns, rows }: Rows): string[] {
  return rows.map((row) =>
    JSON.stringify(
      Object.fromEntries(
        columns.map((name, index) => [name || 'row', row[index] && clipped(row[index], CELL_LENGTH_AT_MOST)]),
      ),
    ),
  );
}

function located({ excerpt, file }: Diagnostic): string {
  return excerpt && file?.startsWith('<') ? ` in: ${clipped(excerpt.trim())}` : '';
}

/** For a diagnostic made from the spec and the plan alone. */
export function plainFault(diagnostic: Diagnostic): Fault {
  const { message, help, sample } = diagnostic;
  return {
    text: [
      `${clipped(message)}${located(diagnostic)}${help ? ` (${clipped(help)})` : ''}`,
      ...(sample ? rowLines(sample) : []),
    ].join('\n  '),
    data: [],
  };
}

/** The lines of a command's output, the most telling first. */
function outputLines({ output = [] }: Diagnostic): string[] {
  const lines = output
    .filter((line) => line.startsWith('  ') && line.trim() !== '' && !/^\s+(at |\^+$|Node\.js v)/.test(line))
    .map((line) => clipped(line.trim()))
    .reverse();
  return [...lines.filter((line) => /Error\b/.test(line)), ...lines.filter((line) => !/Error\b/.test(line))];
}

/** For a diagnostic made while running on the real data. `known` is what can be said without it. */
export function dataFault(diagnostic: Diagnostic, known?: string): Fault {
  const { code, message, sample, output } = diagnostic;
  const kind = BUILT_IN_ERROR.exec(output?.slice(1).join('\n') ?? '')?.[1];
  const text = known ?? `${CODES[code][1]}${kind ? ` It raised a ${kind}.` : ''}${located(diagnostic)}`;
  if (sample) return { text, data: rowLines(sample).map((row) => `failing row: ${row}`) };
  return { text, data: code === 'command-failed' ? outputLines(diagnostic) : [clipped(message)] };
}

/** The faults in words, and how many rows' worth of data that took. */
export function describeFaults(faults: readonly Fault[], allowance: number): { text: string; used: number } {
  const shown = faults.slice(0, FAULTS_AT_MOST);
  // Each fault gets its first line before any gets a second.
  const granted = shown
    .flatMap(({ data }, fault) => data.map((_, line) => ({ fault, line })))
    .sort((a, b) => a.line - b.line)
    .slice(0, allowance);
  const lines = shown.map(({ text, data }, index) =>
    [`- ${text}`, ...data.slice(0, granted.filter(({ fault }) => fault === index).length)].join('\n  '),
  );
  return { text: lines.join('\n'), used: granted.length };
}
