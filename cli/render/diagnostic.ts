import type { Diagnostic } from '../../runtime/index.js';
import { inert, printable, type Style } from './style.js';
import { renderTable } from './table.js';
import { widthOf } from './width.js';

const SHOWN_AT_MOST = 100;

export function locationOf({ file, line, column }: Diagnostic): string {
  return file === undefined ? '' : `${file}:${line}:${column}`;
}

export function renderDiagnostic(diagnostic: Diagnostic, style: Style): string {
  const { severity, code, message, help, sample } = diagnostic;
  const { line, column = 1, length = 1, excerpt, excerpt_column: first = 1 } = diagnostic;
  const colour = severity === 'error' ? style.red : style.yellow;
  const location = inert(locationOf(diagnostic));
  // Only the trace that FORGE_DEBUG asks for runs over several lines.
  const lines = [
    `${location && `${style.bold(location)} `}${colour(`${severity}[${code}]`)}: ${code === 'internal' ? message : inert(message)}`,
  ];
  const advice = style.cyan(inert(help ?? ''));
  if (excerpt === undefined) {
    if (help) lines.push(`  ${advice}`);
  } else {
    const visible = (text: string): string => inert(text.replaceAll('\t', ' '));
    const gutter = String(line).padStart(5);
    const margin = style.dim(`${' '.repeat(gutter.length)} |`);
    const before = widthOf(visible(excerpt.slice(0, column - first)));
    const carets = Math.max(1, widthOf(visible(excerpt.slice(column - first, column - first + length))));
    const underline = `${margin} ${' '.repeat(before)}${colour('^'.repeat(carets))}`;
    lines.push(`${style.dim(`${gutter} |`)} ${visible(excerpt)}`);
    const fits = gutter.length + before + carets + (help?.length ?? 0) + 4 <= Math.min(style.width, 120);
    if (!help) lines.push(underline);
    else lines.push(...(fits ? [`${underline} ${advice}`] : [underline, `${margin} ${advice}`]));
  }
  const paint = (text: string): string =>
    (text.startsWith('+') ? style.green : text.startsWith('-') ? style.red : style.dim)(inert(text));
  lines.push(...(diagnostic.difference ?? []).map((text) => `      ${paint(text)}`));
  lines.push(...(diagnostic.output ?? []).map((text) => `      ${style.dim('│')} ${printable(text)}`));
  return `${lines.join('\n')}\n${sample ? renderTable(sample, style, '      ') : ''}`;
}

export function renderDiagnostics(diagnostics: readonly Diagnostic[], style: Style): string {
  // Where some must be left off, errors come before warnings.
  const ranked =
    diagnostics.length > SHOWN_AT_MOST
      ? diagnostics.toSorted((a, b) => Number(b.severity === 'error') - Number(a.severity === 'error'))
      : diagnostics;
  const shown = ranked.slice(0, SHOWN_AT_MOST).map((diagnostic) => `${renderDiagnostic(diagnostic, style)}\n`);
  const rest = diagnostics.length - shown.length;
  return shown.join('') + (rest > 0 ? `… and ${rest} more; --json lists all\n` : '');
}
