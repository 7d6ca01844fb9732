// Where the arms of a union wait for the same join or CTE, DuckDB starts them in any order, even on one thread.
import type { Binder } from './binder.js';
import { isKeyword, type Token } from './tokens.js';
import type { UserSql } from './user-sql.js';

/** For each bracketed union with no ORDER BY or LIMIT: its closing bracket, and the clause that fixes its order. */
function clausesOf(tokens: readonly Token[]): Map<Token, string> {
  const clauses = new Map<Token, string>();
  for (const [at, token] of tokens.entries()) {
    const isType = tokens[at - 1]?.text === '::' || isKeyword(tokens[at - 1], 'as');
    if (!isKeyword(token, 'union') || isType) continue;
    const end = tokens
      .slice(at)
      .find(
        (next) =>
          next.depth < token.depth ||
          (next.depth === token.depth && isKeyword(next, 'order', 'limit', 'offset', 'fetch')),
      );
    // A percentage makes DuckDB collect the arms in turn. The last union in the brackets decides.
    if (end?.text === ')') clauses.set(end, isKeyword(tokens[at + 1], 'all') ? 'LIMIT 100%' : 'ORDER BY ALL');
  }
  return clauses;
}

/** The same query, with its inner unions in a fixed order. */
export async function withUnionsInOrder(binder: Binder, sql: UserSql): Promise<UserSql> {
  let ordered = sql;
  for (const [end, clause] of clausesOf(sql.tokens)) {
    const candidate = ordered.replacing((token) => (token === end ? ` ${clause}${sql.textOf(token)}` : undefined));
    // A recursive or correlated union takes no such clause.
    if (await binder.plan(candidate.sql)) ordered = candidate;
  }
  return ordered;
}
