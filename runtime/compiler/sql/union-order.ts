// Where the arms of a union wait for the same join or CTE, DuckDB starts them in any order, even on one thread.
import type { Binder } from './binder.js';
import { type Edit, edited, type SqlText } from './sql-text.js';
import { isKeyword, type Token, tokenize } from './tokens.js';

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
export async function withUnionsInOrder(binder: Binder, text: SqlText): Promise<SqlText> {
  let edits: Edit[] = [];
  for (const [{ start }, clause] of clausesOf(tokenize(text.sql))) {
    const candidate = [...edits, { start, end: start, text: ` ${clause}` }].sort((a, b) => a.start - b.start);
    // A recursive or correlated union takes no such clause.
    if (await binder.plan(edited(text, candidate).sql)) edits = candidate;
  }
  return edited(text, edits);
}
