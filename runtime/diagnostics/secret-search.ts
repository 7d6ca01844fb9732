// Finds one spelling of a secret in a text, whole or cut short.
// A regular expression could not tell that a text ends within a match, and would be too large for a key file.
import type { Forms, Spelling } from './secret-spellings.js';

export type Span = [start: number, end: number];

/** `partial` also finds the start of a secret whose end was cut off. */
export type Extent = 'whole' | 'partial';

/** What `shortened` leaves where it cuts, and what most other programs do. */
const ELLIPSIS = /…|\.\.\./;
/** The start of a secret counts from this length before an ellipsis, and from the next one anywhere. */
const BEFORE_ELLIPSIS_AT_LEAST = 3;
const START_AT_LEAST = 16;
const SEPARATORS_AT_MOST = 40;
/** Longer than any form of a character with an ellipsis after it. */
const LOOKAHEAD = 48;

interface Match {
  /** Equal to the start where there is none. */
  readonly end: number;
  /** More text could make it a match, or a longer one. */
  readonly isOpen: boolean;
}

const anyOf = (forms: Forms): string =>
  `(?:${forms.map((form) => form.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('|')})`;

export class SpellingSearch {
  /** Finds the few places that are worth matching character by character. */
  readonly #opening: RegExp;
  readonly #initials: ReadonlySet<string>;

  constructor(private readonly spelling: Spelling) {
    const { characters, separators } = spelling;
    const between = separators.length > 0 ? `${anyOf(separators)}{0,${SEPARATORS_AT_MOST}}` : '';
    this.#opening = new RegExp(characters.slice(0, BEFORE_ELLIPSIS_AT_LEAST).map(anyOf).join(between), 'g');
    this.#initials = new Set(characters[0]?.map((form) => form.charAt(0)));
  }

  /** `openFrom` is where a match starts that more text could change, or else the text's length. */
  find(text: string, extent: Extent): { spans: Span[]; openFrom: number } {
    const spans: Span[] = [];
    let openFrom = text.length;
    this.#opening.lastIndex = 0;
    for (let found = this.#opening.exec(text); found; found = this.#opening.exec(text)) {
      const { end, isOpen } = this.#match(text, found.index, extent);
      if (end > found.index) spans.push([found.index, end]);
      if (isOpen) openFrom = Math.min(openFrom, found.index);
      this.#opening.lastIndex = found.index + 1;
    }
    return { spans, openFrom };
  }

  /** Where the text ends in too little of the spelling for `find` to see it, or else the text's length. */
  openingAtEnd(text: string): number {
    const longest = BEFORE_ELLIPSIS_AT_LEAST * (LOOKAHEAD + SEPARATORS_AT_MOST);
    for (let at = Math.max(0, text.length - longest); at < text.length; at++)
      if (this.#initials.has(text.charAt(at)) && this.#match(text, at, 'partial').isOpen) return at;
    return text.length;
  }

  /** Follows every reading at once, as `\\` may be one escaped character or two plain ones. */
  #match(text: string, start: number, extent: Extent): Match {
    const { characters, required, separators } = this.spelling;
    const enough = extent === 'partial' ? Math.min(required, START_AT_LEAST) : required;
    let positions = [start];
    let end = start;
    let isOpen = false;
    for (const [index, forms] of characters.entries()) {
      const isUnfinished = (stub: string): boolean =>
        [...forms, ...separators].some((form) => form.length > stub.length && form.startsWith(stub));
      const mayBeCut = extent === 'partial' && index >= BEFORE_ELLIPSIS_AT_LEAST;
      if (index > 0) positions = this.#pastSeparators(text, positions);
      for (const at of positions) {
        const ahead = text.slice(at, at + LOOKAHEAD);
        if (ahead.length < LOOKAHEAD)
          isOpen ||= isUnfinished(ahead) || (mayBeCut && isUnfinished(ahead.replace(/\.\.?$/, '')));
        const cut = mayBeCut ? ahead.search(ELLIPSIS) : -1;
        if (cut >= 0 && isUnfinished(ahead.slice(0, cut))) end = Math.max(end, at + cut);
      }
      positions = after(text, positions, forms);
      if (positions.length === 0) break;
      if (index + 1 >= enough) end = Math.max(end, ...positions);
    }
    return { end, isOpen };
  }

  #pastSeparators(text: string, positions: number[]): number[] {
    const all = [...positions];
    let latest = positions;
    for (let count = 0; count < SEPARATORS_AT_MOST && latest.length > 0; count++) {
      latest = after(text, latest, this.spelling.separators);
      all.push(...latest);
    }
    return all;
  }
}

/** The ends of the forms that stand at any of the positions. */
function after(text: string, positions: readonly number[], forms: Forms): number[] {
  const ends: number[] = [];
  for (const at of positions)
    for (const form of forms)
      if (text.startsWith(form, at) && !ends.includes(at + form.length)) ends.push(at + form.length);
  return ends;
}
