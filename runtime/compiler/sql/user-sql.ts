import type { Origin, SourceLocation } from '../../plan/plan.js';
import { segmentAt } from '../../spec/source-text.js';
import type { SpecString } from '../../spec/spec-string.js';
import { type Token, tokenize } from './tokens.js';

export type TokenRange = readonly [first: Token | undefined, last: Token | undefined];
export type Wrapper = readonly [before: string, after: string];

/** A query or expression that a user wrote, with some tokens replaced, which can still point at what was written. */
export class UserSql {
  /** From the first token to the last, so that it can stand inside other SQL. */
  readonly sql: string;
  readonly #starts: number[] = [];

  private constructor(
    readonly field: SpecString,
    readonly tokens: readonly Token[],
    private readonly replaced: ReadonlyMap<Token, string>,
  ) {
    let sql = '';
    let end = tokens[0]?.start ?? 0;
    for (const token of tokens) {
      sql += field.text.slice(end, token.start);
      this.#starts.push(sql.length);
      sql += replaced.get(token) ?? token.text;
      end = token.start + token.text.length;
    }
    this.sql = sql;
  }

  static of(field: SpecString): UserSql {
    const tokens = tokenize(field.text);
    const counts = (token: Token): boolean => field.role !== 'query' || token.text !== ';';
    return new UserSql(
      field,
      tokens.slice(Math.max(0, tokens.findIndex(counts)), tokens.findLastIndex(counts) + 1),
      new Map(),
    );
  }

  replacing(replacement: (token: Token) => string | undefined): UserSql {
    const replaced = new Map(this.replaced);
    for (const token of this.tokens) {
      const text = replacement(token);
      if (text !== undefined) replaced.set(token, text);
    }
    return replaced.size === 0 ? this : new UserSql(this.field, this.tokens, replaced);
  }

  /** Puts text before and after each range. */
  wrapping(...ranges: readonly (readonly [TokenRange, Wrapper | undefined])[]): UserSql {
    const before = new Map(ranges.map(([[first], wrapper]) => [first, wrapper?.[0]]));
    const after = new Map(ranges.map(([[, last], wrapper]) => [last, wrapper?.[1]]));
    return this.replacing((token) =>
      before.has(token) || after.has(token)
        ? `${before.get(token) ?? ''}${this.textOf(token)}${after.get(token) ?? ''}`
        : undefined,
    );
  }

  /** What stands for a token in `sql`. */
  textOf(token: Token): string {
    return this.replaced.get(token) ?? token.text;
  }

  /** `offset` is an index into `sql`. */
  tokenAt(offset: number): Token | undefined {
    return this.tokens[segmentAt(this.#starts, offset)];
  }

  placeOf(token: Token | undefined): SourceLocation {
    return token
      ? this.field.placeAt(token.start, token.text.length)
      : this.field.placeAt(this.tokens[0]?.start ?? 0, this.field.text.length);
  }

  /** One origin for each line that holds a token. */
  origins(): Origin[] {
    const origins: Origin[] = [];
    let start = 0;
    for (const line of this.sql.split('\n')) {
      const text = line.trim();
      const first = this.tokenAt(start + line.indexOf(text));
      if (text && first) origins.push({ text, place: this.field.placeAt(first.start, text.length) });
      start += line.length + 1;
    }
    return origins;
  }
}
