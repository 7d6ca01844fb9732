// Breaks the ties of each ORDER BY inside a query that a LIMIT or a DISTINCT ON picks rows by.
import { ident } from '../../sql/quote.js';
import type { Binder } from './binder.js';
import { markedSite, markOf } from './calls.js';
import { hasInexactType } from './remedies.js';
import { edited, type SqlText } from './sql-text.js';
import { meaningOf, type Tree, textAt, treeAt, treesAt } from './syntax-tree.js';
import { orderClauseEnd, outermostSort, spelledKeys } from './tie-breakers.js';
import { isKeyword, nameOf, type Token, tokenize } from './tokens.js';

/** The last token of each such clause, in the order of the text. */
function clauseEnds(tokens: readonly Token[]): Token[] {
  const ends = tokens.flatMap((token, at) => {
    const { depth } = token;
    if (depth === 0 || !isKeyword(token, 'order') || !isKeyword(tokens[at + 1], 'by')) return [];
    const end = orderClauseEnd(tokens, at);
    const opens = (each: Token): boolean => each.depth < depth || (each.depth === depth && isKeyword(each, 'select'));
    const select = tokens.slice(0, at).findLastIndex(opens);
    const isDistinctOn = isKeyword(tokens[select], 'select') && isKeyword(tokens[select + 2], 'on');
    return isDistinctOn || tokens[end]?.depth === depth ? (tokens[end - 1] ?? []) : [];
  });
  return ends.sort((a, b) => a.start - b.start);
}

/** A sort in a bound plan. If it is marked, its last key is a row of the mark and the `named` values. */
interface Sort {
  readonly node: Tree;
  readonly site: number | undefined;
  readonly named: readonly Tree[];
  readonly columns: readonly Tree[];
}

/** The sorts that rows are picked by. The projection above a marked one drops its keys, and so counts its columns. */
function sortsIn(node: Tree, parent?: Tree, grandparent?: Tree): Sort[] {
  const below = treesAt(node, 'children').flatMap((child) => sortsIn(child, node, parent));
  const isLimited = parent?.type === 'LOGICAL_LIMIT';
  const [input] = treesAt(node, 'children');
  if (node.type !== 'LOGICAL_ORDER_BY' || !(isLimited || input?.distinct_type === 'DISTINCT_ON')) return below;
  const values = treesAt(input?.type === 'LOGICAL_DISTINCT' ? treesAt(input, 'children')[0] : input, 'expressions');
  const key = values[Number(treeAt(treesAt(node, 'orders').at(-1), 'expression')?.index)];
  const [mark, ...named] = treesAt(key, 'children');
  const width = treesAt(isLimited ? grandparent : parent, 'expressions').length;
  return [{ node, site: markedSite(mark), named, columns: values.slice(0, width) }, ...below];
}

const inexactOf = (sort: Sort | undefined): Tree[] =>
  (sort?.columns ?? []).filter((column) => hasInexactType(column.return_type));

/** Gives nothing unless all such sorts become total. With `isTotal`, the outermost already is. */
export async function withInnerTiesBroken(
  binder: Binder,
  text: SqlText,
  isTotal: boolean,
): Promise<SqlText | undefined> {
  const tokens = tokenize(text.sql);
  const ends = clauseEnds(tokens);
  if (ends.length === 0) return undefined;
  const withKeys = (keysOf: (site: number) => readonly string[]): SqlText =>
    edited(
      text,
      ends.map(({ start, text: last }, site) => {
        const at = start + last.length;
        return { start: at, end: at, text: `, ${keysOf(site).join(', ')} ` };
      }),
    );
  const probe = async (namesOf: (site: number) => readonly string[]): Promise<Sort[] | undefined> => {
    const plan = await binder.plan(withKeys((site) => [`row(${[markOf(site), ...namesOf(site)].join(', ')})`]).sql);
    const sorts = sortsIn(plan ?? {}).filter(({ node }) => !isTotal || node !== outermostSort(plan));
    const bySite = ends.flatMap((_, site) => sorts.find((sort) => sort.site === site) ?? []);
    return bySite.length === ends.length && sorts.every(({ site }) => site !== undefined) ? bySite : undefined;
  };
  const sorts = await probe(() => []);
  if (!sorts) return undefined;

  // A position cannot stand in an expression, so a float needs its name, which may be an alias or a column's.
  const isAlias = (name: string): boolean =>
    tokens.some((token, at) => nameOf(token) === name && isKeyword(tokens[at - 1], 'as'));
  for (const naming of [(name: string) => (isAlias(name) ? `alias.${ident(name)}` : ident(name)), ident]) {
    const nameFor = (column: Tree): string => naming(textAt(column, 'alias'));
    const needsNames = sorts.some((sort) => inexactOf(sort).length > 0);
    const named = needsNames ? await probe((site) => inexactOf(sorts[site]).map(nameFor)) : sorts;
    if (!named?.every((sort) => meaningOf(sort.named) === meaningOf(inexactOf(sort)))) continue;
    const keyOf = (value: Tree, index: number): { sql: string; value: Tree } => ({
      sql: hasInexactType(value.return_type) ? nameFor(value) : String(index + 1),
      value,
    });
    const untied = withKeys((site) => spelledKeys((sorts[site]?.columns ?? []).map(keyOf), []));
    // In the plan, a correlated subquery has more columns than positions can name.
    return (await binder.plan(untied.sql)) && untied;
  }
  return undefined;
}
