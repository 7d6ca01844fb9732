// Frees windows that number, shift or count rows from the order in which tied rows arrive.
//
// Ties are broken by all else that the window's SELECT reads. Rows that still tie are alike, so nothing can tell which
// is which.
import { sameName } from '../../plan/names.js';
import { ident } from '../../sql/quote.js';
import { aggregates } from '../lineage/order-dependence.js';
import type { Binder } from './binder.js';
import { type Call, type Calls, markedSite, markOf, printCall, provided } from './calls.js';
import { countsRows, isRanking } from './exact-calls.js';
import { hasInexactType } from './remedies.js';
import { descendants, meaningOf, ownNodes, type Tree, textAt, textsAt, treeAt, treesAt } from './syntax-tree.js';
import { spelledKeys } from './tie-breakers.js';

export interface TiedWindow {
  readonly site: number;
  /** The further sort keys that leave no tie that could show. Absent where none were found. */
  readonly tieBreakers?: readonly string[];
  /** The rows on which its value depends, where that is few enough to check them for ties. */
  readonly reach?: 'up to its own' | 'up to the next';
}

const isType = (call: Tree, ...names: string[]): boolean => names.some((name) => call.type === `WINDOW_${name}`);
const ignoresFrame = (call: Tree): boolean => isType(call, 'ROW_NUMBER', 'NTILE', 'LAG', 'LEAD');

function readsPositions(node: Tree): boolean {
  const isSorted = node.class === 'WINDOW' && Boolean(node.partitions ?? node.orders);
  return isSorted && !isRanking(node) && (!isType(node, 'AGGREGATE') || countsRows(node));
}

/** Further keys part rows that were peers, which would change a frame that is made of peers. */
function takesTieBreakers(call: Tree): boolean {
  if (ignoresFrame(call)) return true;
  if (call.exclude_clause !== 'NO_OTHER' || isType(call, 'FILL')) return false;
  const isFirstRow = isType(call, 'FIRST_VALUE') && !call.ignore_nulls && call.end === 'CURRENT_ROW_RANGE';
  const bounds = isFirstRow ? [call.start] : [call.start, call.end];
  return bounds.every((bound) => /^UNBOUNDED_|_ROWS$/.test(String(bound)));
}

function reachOf(call: Tree): TiedWindow['reach'] {
  const offset = call.offset_expr ? treeAt(treeAt(call, 'offset_expr'), 'value')?.value : 1;
  if (isType(call, 'LEAD')) return offset === 1 && !call.ignore_nulls ? 'up to the next' : undefined;
  if (isType(call, 'LAG')) return typeof offset === 'number' && offset >= 0 ? 'up to its own' : undefined;
  return ignoresFrame(call) || (/^CURRENT_ROW_/.test(textAt(call, 'end')) && !isType(call, 'FILL'))
    ? 'up to its own'
    : undefined;
}

/** SQL for a column, or a star, whose columns only the bound plan names. */
type Reference = string | { readonly qualifier: string; readonly aliases: readonly string[] };

const clausesOf = (select: Tree): unknown[] => [select.select_list, select.qualify, select.modifiers];
const columnOf = (node: Tree): string => textsAt(node, 'column_names').map(ident).join('.');

/** The likely columns that a SELECT reads after its WHERE. */
function columnsRead(select: Tree): Reference[] {
  const items = treesAt(select, 'select_list');
  const nodes = ownNodes(clausesOf(select));
  // The JSON operator `->` is parsed as a lambda too.
  const lambdas = nodes.filter((node) => node.class === 'LAMBDA' && treeAt(node, 'expr')?.class !== 'CONSTANT');
  const parameters = descendants(lambdas.map(({ lhs }) => lhs)).flatMap((node) => textsAt(node, 'column_names'));
  const isColumn = (node: Tree): boolean => {
    const [name = '', more] = textsAt(node, 'column_names');
    const aliased = more ? -1 : items.findIndex((item) => sameName(textAt(item, 'alias'), name));
    const mayBeAlias = aliased >= 0 && !ownNodes(items.slice(0, aliased + 1)).includes(node);
    return !mayBeAlias && !parameters.some((each) => sameName(each, name));
  };
  const [star, another] = ownNodes(items).filter((node) => node.class === 'STAR');
  const qualifier = star?.relation_name && !another ? `${ident(textAt(star, 'relation_name'))}.` : '';
  const aliases = items.map((item) => textAt(item, 'alias'));
  return nodes.flatMap((node): Reference | [] => {
    if (node.class === 'COLUMN_REF') return isColumn(node) ? columnOf(node) : [];
    return node === star ? { qualifier, aliases } : [];
  });
}

/** The likely names of the keys by which a SELECT groups. */
function groupKeys(select: Tree): Reference[] {
  const items = treesAt(select, 'select_list');
  const isKey = (item: Tree): boolean => !aggregates(item) && !ownNodes(item).some((node) => node.class === 'WINDOW');
  const itemFor = (key: Tree): Tree | undefined =>
    key.class === 'CONSTANT'
      ? items[Number(treeAt(key, 'value')?.value) - 1]
      : items.find((item) => meaningOf(item) === meaningOf(key));
  const keys = select.group_expressions
    ? treesAt(select, 'group_expressions').map((key) => itemFor(key) ?? key)
    : items.filter(isKey);
  return keys.flatMap((key) => {
    if (key.class === 'COLUMN_REF') return columnOf(key);
    return key.alias ? ident(textAt(key, 'alias')) : [];
  });
}

function referencesOf(select: Tree): Reference[] {
  const isGrouped = select.group_expressions || select.aggregate_handling === 'FORCE_AGGREGATES';
  return [...new Set(isGrouped ? groupKeys(select) : columnsRead(select))];
}

/** A window in a bound plan, whose last sort key is a row of its mark and some references. */
interface Probed {
  readonly references: readonly Tree[];
  readonly ownKeys: readonly Tree[];
  /** What the SELECT computes from the window's input, beside those two. Absent where that is not known. */
  readonly others?: readonly Tree[];
}

/** `above` holds the expressions over the operator's rows, where those are known. */
function notAmong(keys: readonly Tree[], window: Tree, above: readonly Tree[] | undefined): Tree[] | undefined {
  let [input] = treesAt(window, 'children');
  while (input?.type === 'LOGICAL_FILTER') [input] = treesAt(input, 'children');
  if (input?.type === 'LOGICAL_AGGREGATE_AND_GROUP_BY' && !(input.grouping_sets as unknown[] | undefined)?.[1])
    return treesAt(input, 'groups').filter(
      (_, at) => !keys.some(({ type, index }) => type === 'BOUND_REF' && index === at),
    );
  if (!above) return undefined;
  const known = new Set(keys.map(meaningOf));
  const otherColumns = (value: unknown): number[] => {
    if (typeof value !== 'object' || value === null) return [];
    const node = value as Tree;
    if (node.expression_class && known.has(meaningOf(node))) return [];
    return node.type === 'BOUND_REF' ? [Number(node.index)] : Object.values(value).flatMap(otherColumns);
  };
  // The operator appends a column for each of its calls, and each is read above it.
  const calls = treesAt(window, 'expressions');
  const width = Math.max(...otherColumns(above)) + 1 - calls.length;
  return [...above, ...calls].filter((each) => otherColumns(each).some((index) => index < width));
}

function probedIn(node: Tree, above: readonly Tree[] | undefined, found: Map<number, Probed[]>): Map<number, Probed[]> {
  const expressions = treesAt(node, 'expressions');
  for (const call of node.type === 'LOGICAL_WINDOW' ? expressions : []) {
    const orders = treesAt(call, 'orders').map((order) => treeAt(order, 'expression') ?? {});
    const [mark, ...references] = treesAt(orders.pop(), 'children');
    const site = markedSite(mark);
    if (site === undefined) continue;
    const ownKeys = [...treesAt(call, 'partitions'), ...orders];
    const exactKeys = ownKeys.filter((key) => !hasInexactType(key.return_type));
    const others = notAmong([...exactKeys, ...references], node, above);
    found.set(site, [...(found.get(site) ?? []), { references, ownKeys, others }]);
  }
  const filtered = node.type === 'LOGICAL_FILTER' && above ? [...above, ...expressions] : undefined;
  for (const child of treesAt(node, 'children'))
    probedIn(child, node.type === 'LOGICAL_PROJECTION' ? expressions : filtered, found);
  return found;
}

export function withKeys(call: Call, keys: readonly string[]): Call {
  const order = [call.over?.order ?? '', ...keys].filter(Boolean).join(', ');
  return { ...call, over: call.over && { ...call.over, order } };
}

/** A star stands for the columns that the SELECT gives and does not name. */
function withoutStars(references: readonly Reference[], probed: Probed | undefined): string[] {
  return references.flatMap((reference) => {
    if (typeof reference === 'string') return reference;
    return (probed?.others ?? [])
      .filter(({ type }) => type === 'BOUND_REF' || type === 'OPERATOR_COALESCE')
      .map((column) => textAt(column, 'alias'))
      .filter((name) => name !== '' && !reference.aliases.includes(name))
      .map((name) => reference.qualifier + ident(name));
  });
}

/** Asks DuckDB what the references mean, and whether they are enough. */
async function findTieBreakers(
  binder: Binder,
  calls: Calls,
  guesses: ReadonlyMap<number, readonly Reference[]>,
): Promise<Map<number, string[]>> {
  const columnsOf = (references: readonly Reference[]): string[] =>
    references.filter((each) => typeof each === 'string');
  const marking = [...guesses].map(([site, references]) => {
    const key = `row(${[markOf(site), ...columnsOf(references)].join(', ')})`;
    return [site, (call: Call) => printCall(withKeys(call, [key]))] as const;
  });
  const probed = probedIn((await binder.plan(calls.rewrite(new Map(marking)).sql)) ?? {}, undefined, new Map());
  if ([...guesses.values()].flat().some((each) => typeof each !== 'string')) {
    const expanded = [...guesses].map(
      ([site, references]) => [site, withoutStars(references, probed.get(site)?.[0])] as const,
    );
    return findTieBreakers(binder, calls, new Map(expanded));
  }
  const found = new Map<number, string[]>();
  for (const [site, references] of guesses) {
    // An alias that is used again binds its window again.
    const [first, ...copies] = probed.get(site) ?? [];
    if (!first || [first, ...copies].some(({ others }) => others?.length !== 0)) continue;
    const values = columnsOf(references).map((sql, index) => ({ sql, value: first.references[index] ?? {} }));
    found.set(site, spelledKeys(values, first.ownKeys));
  }
  return found;
}

/** The windows whose values may depend on how ties fall, or nothing if one of them cannot be rewritten. */
export async function findTiedWindows(binder: Binder, calls: Calls, tree: Tree): Promise<TiedWindow[] | undefined> {
  const windows: (TiedWindow & { readonly references?: readonly Reference[] })[] = [];
  for (const select of descendants(tree).filter(({ type }) => type === 'SELECT_NODE')) {
    for (const call of ownNodes(clausesOf(select)).filter(readsPositions)) {
      const site = calls.siteOf(call);
      if (site === undefined) return undefined;
      windows.push({
        site,
        reach: reachOf(call),
        references: takesTieBreakers(call) ? referencesOf(select) : undefined,
      });
    }
  }
  if (windows.length < descendants(tree).filter(readsPositions).length) return undefined;
  if (windows.length === 0) return [];
  const guesses = new Map(windows.flatMap(({ site, references }) => (references ? [[site, references] as const] : [])));
  const tieBreakers = await findTieBreakers(binder, calls, guesses);
  return windows.map(({ site, reach }) => ({ site, reach, tieBreakers: tieBreakers.get(site) }));
}

/**
 * The value of the call, unless a row within its reach ties with another, which fails the query. Each row checks its
 * own reach, as a later filter may keep the check from seeing the other rows.
 */
export function untiedOrFailing({ over }: Call, reach: NonNullable<TiedWindow['reach']>, value: string): string {
  const window = (name: string, frame = ''): string =>
    printCall({ name, args: [], order: '', filter: '', over: over && { ...over, frame } });
  const ahead = `${window('count', 'GROUPS BETWEEN CURRENT ROW AND 1 FOLLOWING')} <= 2`;
  const behind = `${window('dense_rank')} = ${window('count')}`;
  return provided(reach === 'up to the next' ? `${behind} AND ${ahead}` : behind, value);
}
