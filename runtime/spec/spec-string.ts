import type { SourceLocation } from '../plan/plan.js';
import { placeOf, type Scalar } from './node.js';

/** What a piece of text is for. The compiler finds dependencies and SQL by it, whatever op holds the text. */
export type Role =
  | 'text'
  | 'argument'
  | 'request'
  | 'column'
  | 'order'
  | 'table'
  | 'reference'
  | 'expression'
  | 'query'
  | 'type'
  | 'literal';

const ESCAPE_LENGTHS: Readonly<Record<string, number>> = { x: 4, u: 6, U: 10 };

const isSpace = (character: string): boolean =>
  character === ' ' || ((character < '!' || character > '~') && /\s/.test(character));

/** Text from the spec that knows where each of its characters was written. */
export class SpecString {
  #offsets: number[] | undefined;

  constructor(
    readonly role: Role,
    readonly scalar: Scalar,
  ) {}

  get text(): string {
    return this.scalar.text;
  }

  get place(): SourceLocation {
    return placeOf(this.scalar);
  }

  /** The place of a part of the text, through quotes, escapes, folding and indentation. */
  placeAt(index: number, length: number): SourceLocation {
    this.#offsets ??= this.#align();
    const last = this.text.trimEnd().length - 1;
    const offsetOf = (at: number): number => this.#offsets?.[Math.min(at, last)] ?? this.scalar.start;
    return this.scalar.source.place(offsetOf(index), offsetOf(index + length - 1) + 1);
  }

  #align(): number[] {
    const { source, start, end, style } = this.scalar;
    const raw = source.content;
    let at = style === 'plain' ? start : style === 'block' ? raw.indexOf('\n', start) + 1 : start + 1;
    const skipsRaw = (): number => {
      if (style === 'double' && raw[at] === '\\') return /[nrt\s]/.test(raw[at + 1] ?? '') ? 2 : 0;
      return isSpace(raw[at] ?? '') ? 1 : 0;
    };
    return this.text.split('').map((character) => {
      // White space is what YAML rewrites, so only the other characters are matched up.
      if (isSpace(character)) return at;
      for (let skip = skipsRaw(); skip > 0 && at < end; skip = skipsRaw()) at += skip;
      const found = Math.min(at, end);
      if (style === 'double' && raw[at] === '\\') at += ESCAPE_LENGTHS[raw[at + 1] ?? ''] ?? 2;
      else at += style === 'single' && character === "'" ? 2 : 1;
      return found;
    });
  }
}

/** Every `SpecString` in a value that a shape has read. */
export function specStringsIn(value: unknown): SpecString[] {
  if (value instanceof SpecString) return [value];
  if (typeof value !== 'object' || value === null) return [];
  return Object.values(value).flatMap(specStringsIn);
}
