// YAML joins the lines of a folded, plain or quoted scalar, so a `--` comment there swallows the lines after it.
import { type Diagnostic, error } from '../../diagnostics/diagnostic.js';
import type { SpecString } from '../../spec/spec-string.js';
import { lineComments } from './tokens.js';

export function swallowedLine(field: SpecString): Diagnostic | undefined {
  for (const { text, start } of lineComments(field.text)) {
    const place = field.placeAt(start, text.length);
    const lineAt = (index: number): number => field.placeAt(start + index, 1).line;
    const words = [...text.matchAll(/\S+/g)];
    // Lines that are comments themselves lose nothing.
    const swallowed = words.find(
      ({ 0: word, index }, at) =>
        at > 0 && lineAt(index) !== lineAt(words[at - 1]?.index ?? 0) && !word.startsWith('--'),
    );
    if (swallowed)
      return error(
        'sql-syntax',
        `this comment swallows line ${lineAt(swallowed.index)}, as YAML joins the lines of this value`,
        place,
        'start the value with `|`, as in `sql: |`, which keeps its lines; or write the comment as /* … */',
      );
  }
  return undefined;
}
