// Rewrites calls of aggregate and window functions in the text of a query, inner ones first.
import { sameName } from '../../plan/names.js';
import { indexOfByte } from '../../sql/connection.js';
import { literal } from '../../sql/quote.js';
import { type Edit, edited, type SqlText } from './sql-text.js';
import { descendants, type Tree, textAt, treeAt } from './syntax-tree.js';
import { isKeyword, nameOf, type Token, tokenize } from './tokens.js';

/** The lists are without their keywords. A part that is not given is empty. */
export interface WindowSpec {
  readonly partition: string;
  readonly order: string;
  readonly frame: string;
}

export interface Call {
  readonly name: string;
  readonly args: readonly string[];
  /** The keys of an ORDER BY after the arguments, or nothing. */
  readonly order: string;
  /** The whole FILTER clause, or nothing. */
  readonly filter: string;
  readonly over?: WindowSpec;
}

export function printCall({ name, args, order: sort, filter, over }: Call): string {
  const call = `${name}(${args.join(', ')}${sort && ` ORDER BY ${sort}`})${filter && ` ${filter}`}`;
  if (!over) return call;
  const { partition, order, frame } = over;
  const parts = [partition && `PARTITION BY ${partition}`, order && `ORDER BY ${order}`, frame];
  return `${call} OVER (${parts.filter(Boolean).join(' ')})`;
}

/**
 * The value where the condition holds, and otherwise a failure of the query. A cast fails it, as DuckDB lets no
 * alias stand for an expression that calls `error`.
 */
export function provided(condition: string, value: string): string {
  return `CASE WHEN CAST(CASE WHEN ${condition} THEN 't' ELSE 'order matters' END AS BOOLEAN) THEN ${value} END`;
}

const MARK = '__forge call ';

/** A bound plan does not say where a call was written, so a constant among its operands does. */
export const markOf = (site: number): string => literal(MARK + site);

export function markedSite(expression: unknown): number | undefined {
  const texts = descendants(expression).map((node) => textAt(treeAt(node, 'value'), 'value'));
  const mark = texts.find((text) => text.startsWith(MARK));
  return mark === undefined ? undefined : Number(mark.slice(MARK.length));
}

/** Indexes of tokens. The second is past the end. */
type Range = readonly [from: number, to: number];
type WindowRanges = Record<keyof WindowSpec, Range | undefined>;

interface Site {
  readonly end: number;
  readonly args: readonly Range[];
  readonly order?: Range;
  readonly filter?: Range;
  readonly over?: WindowRanges;
}

/** By the site of each call, which is the index of its name among the tokens. */
export type Rewrites = ReadonlyMap<number, (call: Call) => string>;

export class Calls {
  readonly tokens: readonly Token[];

  constructor(private readonly text: SqlText) {
    this.tokens = tokenize(text.sql);
  }

  /** The site of a call in the syntax tree of this text, if it can be rewritten. */
  siteOf(node: Tree): number | undefined {
    const start = indexOfByte(this.text.sql, node.query_location ?? 0);
    const site = this.tokens.findIndex((token) => token.start === start);
    return this.#parse(site) && site;
  }

  /** The tokens between the brackets of the call at this site, if it can be rewritten. */
  argumentsAt(site: number): readonly Token[] | undefined {
    return this.#parse(site) && this.tokens.slice(site + 2, this.#closing(site + 1));
  }

  rewrite(rewrites: Rewrites): SqlText {
    const editsIn = ([from, to]: Range): Edit[] => {
      const edits: Edit[] = [];
      for (let at = from; at < to; at++) {
        const rewrite = rewrites.get(at);
        const site = rewrite && this.#parse(at);
        if (!site) continue;
        const { args, order, filter, over } = site;
        const text = rewrite({
          name: this.tokens[at]?.text ?? '',
          args: args.map(render),
          order: render(order),
          filter: render(filter),
          over: over && { partition: render(over.partition), order: render(over.order), frame: render(over.frame) },
        });
        edits.push({ ...this.#extent([at, site.end]), text: `${text} ` });
        at = site.end - 1;
      }
      return edits;
    };
    const render = (range: Range | undefined): string => {
      if (!range || range[0] >= range[1]) return '';
      const { start, end } = this.#extent(range);
      const edits = editsIn(range).map((edit) => ({ ...edit, start: edit.start - start, end: edit.end - start }));
      return edited({ sql: this.text.sql.slice(start, end), origins: [] }, edits).sql;
    };
    return edited(this.text, editsIn([0, this.tokens.length]));
  }

  #extent([from, to]: Range): Pick<Edit, 'start' | 'end'> {
    const last = this.tokens[to - 1] as Token;
    return { start: (this.tokens[from] as Token).start, end: last.start + last.text.length };
  }

  #closing(opening: number): number {
    let at = opening + 1;
    while ((this.tokens[at]?.depth ?? -1) > (this.tokens[opening]?.depth ?? 0)) at++;
    return at;
  }

  /** The tokens directly inside the bracket that pass the test. */
  #inside(opening: number, test: (token: Token, at: number) => boolean): number[] {
    const depth = (this.tokens[opening]?.depth ?? 0) + 1;
    return this.tokens.slice(opening + 1, this.#closing(opening)).flatMap((token, offset) => {
      const at = opening + 1 + offset;
      return token.depth === depth && test(token, at) ? at : [];
    });
  }

  #clause(opening: number, word: 'partition' | 'order'): number | undefined {
    return this.#inside(opening, (token, at) => isKeyword(token, word) && isKeyword(this.tokens[at + 1], 'by'))[0];
  }

  #parse(site: number): Site | undefined {
    const { tokens } = this;
    if (tokens[site]?.kind !== 'word' || tokens[site + 1]?.text !== '(' || tokens[site - 1]?.text === '.')
      return undefined;
    const closing = this.#closing(site + 1);
    const sort = this.#clause(site + 1, 'order');
    const order: Range | undefined = sort === undefined ? undefined : [sort + 2, closing];
    const end = sort ?? closing;
    const bounds = [site + 1, ...this.#inside(site + 1, ({ text }, at) => text === ',' && at < end)];
    const args = end > site + 2 ? bounds.map((at, index): Range => [at + 1, bounds[index + 1] ?? end]) : [];
    const hasFilter = isKeyword(tokens[closing + 1], 'filter') && tokens[closing + 2]?.text === '(';
    const filter: Range | undefined = hasFilter ? [closing + 1, this.#closing(closing + 2) + 1] : undefined;
    const next = filter?.[1] ?? closing + 1;
    // A method could not follow what the call becomes.
    if (isKeyword(tokens[next], 'within', 'export_state') || tokens[next]?.text === '.') return undefined;
    if (!isKeyword(tokens[next], 'over')) return { end: next, args, order, filter };
    const isNamed = tokens[next + 1]?.text !== '(';
    const over = isNamed ? this.#namedWindow(next + 1) : this.#window(next + 1);
    return over && { end: isNamed ? next + 2 : this.#closing(next + 1) + 1, args, order, filter, over };
  }

  #window(opening: number): WindowRanges | undefined {
    const { tokens } = this;
    const closing = this.#closing(opening);
    // These three words may also name a column.
    const [frame] = this.#inside(
      opening,
      (token, at) =>
        isKeyword(token, 'rows', 'range', 'groups') &&
        !isKeyword(tokens[at - 1], 'by') &&
        (at === opening + 1 || tokens[at - 1]?.kind !== 'symbol' || ')]}'.includes(tokens[at - 1]?.text ?? '')),
    );
    const [partition, order] = [this.#clause(opening, 'partition'), this.#clause(opening, 'order')];
    const list = (start: number | undefined, end: number): Range | undefined =>
      start === undefined ? undefined : [start + 2, tokens[end - 1]?.text === ',' ? end - 1 : end];
    const extendsAnother = (partition ?? order ?? frame ?? closing) > opening + 1;
    const base = extendsAnother ? this.#namedWindow(opening + 1) : undefined;
    if (extendsAnother && !base) return undefined;
    return {
      partition: list(partition, order ?? frame ?? closing) ?? base?.partition,
      order: list(order, frame ?? closing) ?? base?.order,
      frame: frame === undefined ? base?.frame : [frame, closing],
    };
  }

  /** Gives nothing where it is not clear which definition is meant. */
  #namedWindow(use: number): WindowRanges | undefined {
    const { tokens } = this;
    const name = nameOf(tokens[use] as Token);
    const definitions = tokens.flatMap((token, at) =>
      sameName(nameOf(token), name) && isKeyword(tokens[at + 1], 'as') && tokens[at + 2]?.text === '(' ? at + 2 : [],
    );
    const ofWindows = definitions.filter((opening) => this.#isInWindowClause(opening - 2));
    const own = ofWindows.length > 1 ? ofWindows.filter((at) => this.#selectOf(at) === this.#selectOf(use)) : ofWindows;
    return own.length === 1 && own[0] !== use - 1 ? this.#window(own[0] as number) : undefined;
  }

  #isInWindowClause(at: number): boolean {
    const { depth } = this.tokens[at] as Token;
    const opens = (token: Token): boolean => token.depth === depth && isKeyword(token, 'window', 'with', 'select');
    return isKeyword(this.tokens.slice(0, at).findLast(opens), 'window');
  }

  /** The nearest SELECT before a token that is in no bracket which the token is outside of. */
  #selectOf(index: number): number {
    let depth = Number.POSITIVE_INFINITY;
    return this.tokens.slice(0, index + 1).findLastIndex((token) => {
      depth = Math.min(depth, token.depth);
      return token.depth === depth && isKeyword(token, 'select');
    });
  }
}
