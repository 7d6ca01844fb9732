import { inert, printable } from './style.js';

/** Text for an XML element or attribute. XML cannot hold most control characters even as references. */
export function xml(text: string): string {
  return text
    .split('\n')
    .map((line) =>
      inert(line)
        .replace(/[\uFFFE\uFFFF]|\p{Cs}/gu, '\uFFFD')
        .replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`),
    )
    .join('&#10;');
}

/** Text for Markdown, in a table or out of one: no markup, link, HTML or mention comes of it. */
export function markdown(text: string): string {
  const entities: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '@': '@&#8203;' };
  // An underscore between letters is no emphasis.
  return inert(text).replace(
    /[&<>@\\`*[\]|~$]|(?<![a-z0-9])_|_(?![a-z0-9])/gi,
    (mark) => entities[mark] ?? `\\${mark}`,
  );
}

export function markdownTable(heading: readonly string[], rows: readonly (readonly (string | null)[])[]): string {
  const line = (cells: readonly string[]): string => `| ${cells.join(' | ')} |\n`;
  const body = rows.map((row) => line(row.map((cell) => (cell === null ? '*null*' : markdown(cell)))));
  return [line(heading.map(markdown)), line(heading.map(() => '---')), ...body].join('');
}

export function codeBlock(lines: readonly string[], language: string): string {
  const body = lines.map(printable).join('\n');
  // Longer than any run of backticks inside, so that nothing can close it.
  const fence = '`'.repeat((body.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), 3));
  return `${fence}${language}\n${body}\n${fence}\n`;
}
