// The sort keys that make an order total.
//
// DuckDB's sort rebuilds a column that is a key from its encoded form, in which -0.0 is 0.0. So a column with floats
// is never a tie-breaker itself: expressions over it are, and they also tell the two zeros apart.
import { sameName } from '../../plan/names.js';
import type { Column } from '../../plan/plan.js';
import { ident } from '../../sql/quote.js';
import { familyOf, hasFloats, leavesOf, parseType } from '../../sql/types.js';
import type { Binder, Bound } from './binder.js';
import { hasInexactType, isFloat } from './remedies.js';
import { descendants, meaningOf, type Tree, textAt, textsAt, treeAt, treesAt } from './syntax-tree.js';
import { isKeyword, type Token } from './tokens.js';
import type { UserSql } from './user-sql.js';

/** Whether the column's values can be equal and yet differ, as `-0.0` and `0.0` do, or `1 day` and `24 hours`. */
export const isSpelt = (column: Column): boolean => hasFloats(column) || hasTimeSpans(column);
const hasTimeSpans = ({ type }: Column): boolean =>
  leavesOf(parseType(type)).some((leaf) => /^(INTERVAL|TIME WITH)/.test(leaf));

/** The keys for a value that may equal another and yet differ from it: one that sorts, and one that tells such apart. */
function inexactKeys(value: string, isPlainFloat: boolean): [key: string, spelling: string] {
  return isPlainFloat ? [`(${value}) + 0`, `signbit(${value})`] : [`row(${value})`, `CAST(${value} AS VARCHAR)`];
}

/** `sqlOf` gives SQL for the value of a column. The signs come last, so that the two zeros sort as equals first. */
function keysOf(columns: readonly Column[], sqlOf: (column: Column, index: number) => string): string[] {
  const keys = columns.map((column, index) =>
    isSpelt(column) ? inexactKeys(sqlOf(column, index), familyOf(column.type) === 'float') : [String(index + 1)],
  );
  return [...keys.map(([key]) => key ?? ''), ...keys.flatMap(([, spelling]) => spelling ?? [])];
}

/** The keys that tell apart any rows which differ in these bound values, after a sort by `earlier`. */
export function spelledKeys(
  values: readonly { readonly sql: string; readonly value: Tree }[],
  earlier: readonly Tree[],
): string[] {
  const distinct = new Map(values.map((each) => [meaningOf(each.value), each]));
  const sorted = new Set(earlier.map(meaningOf));
  const keys = [...distinct].map(([meaning, { sql, value }]) => {
    const [key, spelling] = hasInexactType(value.return_type) ? inexactKeys(sql, isFloat(value)) : [sql];
    return { key: sorted.has(meaning) ? [] : [key], spelling };
  });
  return [...keys.flatMap(({ key }) => key), ...keys.flatMap(({ spelling }) => spelling ?? [])];
}

/** For a SELECT of just these columns. */
export function orderByAll(columns: readonly Column[]): string {
  return `ORDER BY ${columns.some(isSpelt) ? keysOf(columns, ({ name }) => ident(name)).join(', ') : 'ALL'}`;
}

/** The index of the token after the ORDER BY clause that starts at this one. */
export function orderClauseEnd(tokens: readonly Token[], start: number): number {
  const depth = tokens[start]?.depth ?? 0;
  const isPast = (token: Token, at: number): boolean =>
    token.depth < depth ||
    (token.depth === depth && isKeyword(token, 'limit', 'offset', 'fetch') && tokens[at - 1]?.text !== '.');
  const end = tokens.findIndex((token, at) => at > start && isPast(token, at));
  return end < 0 ? tokens.length : end;
}

/** A query's outermost ORDER BY. */
export class OrderClause {
  private constructor(
    private readonly tree: Tree,
    private readonly bound: Bound,
    private readonly orders: readonly Tree[],
    private readonly first: Token,
    private readonly last: Token,
  ) {}

  static of(tree: Tree, bound: Bound): OrderClause | undefined {
    const modifier = treesAt(tree, 'modifiers').find(({ type }) => type === 'ORDER_MODIFIER');
    const { tokens } = bound.sql;
    const start = tokens.findLastIndex(
      (token, at) => token.depth === 0 && isKeyword(token, 'order') && isKeyword(tokens[at + 1], 'by'),
    );
    const [first, last] = [tokens[start], tokens[orderClauseEnd(tokens, start) - 1]];
    return modifier && first && last && new OrderClause(tree, bound, treesAt(modifier, 'orders'), first, last);
  }

  /** `ALL`, or a lone `*` or `COLUMNS(*)`. Beside another key, those would mean the input's columns. */
  get #isByAll(): boolean {
    const key = treeAt(this.orders[0], 'expression');
    return this.orders.length === 1 && key?.class === 'STAR' && !key.exclude_list && !key.replace_list && !key.expr;
  }

  /** The query with the position of each chosen result column as a further key. */
  withPositions(isChosen: (column: Column) => boolean = () => true): UserSql {
    return this.#withKeys(this.bound.columns.flatMap((column, index) => (isChosen(column) ? String(index + 1) : [])));
  }

  /** The query in a total order that keeps the sign of zeros, or nothing where its floats cannot be named as keys. */
  async keepingSigns(binder: Binder): Promise<UserSql | undefined> {
    const { sql, columns } = this.bound;
    // Its own full sort leaves no -0.0, but a top-N does.
    if (this.#isByAll)
      return treesAt(this.tree, 'modifiers').some(isLimit) || columns.some(hasTimeSpans) ? undefined : sql;
    const keyed = this.#withKeys(keysOf(columns, (column, index) => this.#sqlOf(column, index)));
    // Only a SELECT can be ordered by expressions.
    const candidate =
      this.tree.type === 'SELECT_NODE'
        ? keyed
        : keyed.replacing((token) => {
            if (token === sql.tokens[0]) return `SELECT * FROM (${keyed.textOf(token)}`;
            return token === this.first ? `) ${keyed.textOf(token)}` : undefined;
          });
    const [before, after] = [sortOf(await binder.plan(sql.sql)), sortOf(await binder.plan(candidate.sql))];
    return before && after && onlyBreaksTies(before, after, columns) ? candidate : undefined;
  }

  #withKeys(keys: readonly string[]): UserSql {
    const { sql } = this.bound;
    if (this.#isByAll || keys.length === 0) return sql;
    const separator = this.last.text === ',' ? '' : ',';
    return sql.replacing((token) =>
      token === this.last ? `${sql.textOf(token)}${separator} ${keys.join(', ')}` : undefined,
    );
  }

  /** The likely way to name a result column inside a key. `onlyBreaksTies` verifies it. */
  #sqlOf({ name }: Column, index: number): string {
    const items = treesAt(this.tree, 'select_list');
    if (items.some((item) => sameName(textAt(item, 'alias'), name))) return `alias.${ident(name)}`;
    const expands = descendants(items).some(
      (node) => node.class === 'STAR' || /^un(nest|list)$/i.test(textAt(node, 'function_name')),
    );
    const item = items[index];
    if (!item || expands || item.alias) return ident(name);
    // A column without an alias is named by its SQL.
    return item.class === 'COLUMN_REF' ? textsAt(item, 'column_names').map(ident).join('.') : name;
  }
}

const isLimit = (modifier: Tree): boolean => textAt(modifier, 'type').startsWith('LIMIT');

interface Sort {
  readonly orders: readonly Tree[];
  /** The result's columns, then the keys that are not among them. */
  readonly inputs: readonly Tree[];
}

const below = (node: Tree | undefined): Tree | undefined => treesAt(node, 'children').at(-1);

export function outermostSort(plan: Tree | undefined): Tree | undefined {
  return plan && plan.type !== 'LOGICAL_ORDER_BY' ? outermostSort(below(plan)) : plan;
}

function sortOf(plan: Tree | undefined): Sort | undefined {
  const sort = outermostSort(plan);
  const input = below(sort)?.type === 'LOGICAL_DISTINCT' ? below(below(sort)) : below(sort);
  return sort && { orders: treesAt(sort, 'orders'), inputs: treesAt(input, 'expressions') };
}

/** Whether the query's own keys still come first, and each sign is taken from the result column that it is meant for. */
function onlyBreaksTies(before: Sort, after: Sort, columns: readonly Column[]): boolean {
  const floats = columns.flatMap((column, index) => (isSpelt(column) ? meaningOf(after.inputs[index]) : []));
  const signed = after.inputs
    .slice(columns.length)
    .map((key) => meaningOf(key.name === 'signbit' ? treesAt(key, 'children')[0] : key.child));
  return (
    meaningOf(after.orders.slice(0, before.orders.length)) === meaningOf(before.orders) &&
    floats.every((value) => signed.includes(value))
  );
}
