// Rewrites a query so that its values follow from its rows alone, and it can run on every core.
import { type AggregateRewrite, type AggregateRewrites, findAggregateRewrites } from './aggregate-rewrites.js';
import type { Binder } from './binder.js';
import { type Call, Calls, printCall } from './calls.js';
import type { Guarantees } from './exact-calls.js';
import type { SqlText } from './sql-text.js';
import { descendants, parseAll, type Tree, treesAt } from './syntax-tree.js';
import { isKeyword } from './tokens.js';
import { findTiedWindows, type TiedWindow, untiedOrFailing, withKeys } from './window-ties.js';

export interface Form extends SqlText {
  readonly guarantees: Guarantees;
}

export interface Forms {
  /** Defines the result. */
  readonly standard: Form;
  /** Each gives that result, or fails where the order of rows would matter. The quickest comes first. */
  readonly guarded: readonly Form[];
}

export interface Candidates {
  readonly hasAggregates: boolean;
  readonly hasWindows: boolean;
}

/** A column without an alias is named after its SQL, and an outer query can read the names of an inner one. */
function wouldRenameColumns(value: unknown, isRewritten: (call: Tree) => boolean, isReadByName = false): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const node = value as Tree;
  const isRenamed = (item: Tree): boolean =>
    !item.alias && item.class !== 'STAR' && descendants(item).some(isRewritten);
  if (isReadByName && treesAt(node, 'select_list').some(isRenamed)) return true;
  const inherited = node.setop_type === 'UNION_BY_NAME' || (isReadByName && node.class !== 'SUBQUERY');
  return Object.entries(node).some(([key, child]) =>
    wouldRenameColumns(child, isRewritten, inherited || key === 'from_table' || key === 'cte_map'),
  );
}

const NO_AGGREGATES: AggregateRewrites = { bySite: new Map(), isComplete: false };

export async function parallelForms(binder: Binder, text: SqlText, candidates: Candidates): Promise<Forms> {
  const asWritten: Forms = { standard: { ...text, guarantees: {} }, guarded: [] };
  if (!candidates.hasAggregates && !candidates.hasWindows) return asWritten;
  const [parse] = await parseAll(binder.connection, [text.sql]);
  const tree = parse?.error === false ? parse.statements?.[0]?.node : undefined;
  if (!tree) return asWritten;
  const calls = new Calls(text);
  const { bySite, isComplete } = candidates.hasAggregates ? await findAggregateRewrites(binder, calls) : NO_AGGREGATES;
  const windows = candidates.hasWindows ? await findTiedWindows(binder, calls, tree) : undefined;
  const sites = new Set([...bySite.keys(), ...(windows ?? []).map(({ site }) => site)]);
  const isRewritten = (node: Tree): boolean => 'function_name' in node && sites.has(calls.siteOf(node) ?? -1);
  if (sites.size === 0 || wouldRenameColumns(tree, isRewritten)) return asWritten;

  const breaksTies = windows?.every(({ tieBreakers }) => tieBreakers) ?? false;
  const render = (form: keyof AggregateRewrite, checked: readonly TiedWindow[] = []): SqlText => {
    const rewriteAt = (site: number) => (call: Call) => {
      const print = bySite.get(site)?.[form] ?? printCall;
      const window = windows?.find((each) => each.site === site);
      const keys = (breaksTies && window?.tieBreakers) || [];
      if (!window?.reach || !checked.includes(window)) return print(withKeys(call, keys));
      // The first column is often unique. Without the others, the sort needs only the columns that the result does.
      const sorted = withKeys(call, keys.slice(0, 1));
      return untiedOrFailing(sorted, window.reach, print(sorted));
    };
    return calls.rewrite(new Map([...sites].map((site) => [site, rewriteAt(site)])));
  };
  const standard = { ...render('standard'), guarantees: { windows: breaksTies } };
  if (standard.sql !== text.sql && !(await binder.plan(standard.sql))) return asWritten;

  const guarded: Form[] = [];
  const checked = (windows ?? []).filter(
    ({ reach, tieBreakers = [] }) => reach && (!breaksTies || tieBreakers.length > 1),
  );
  if (checked.length > 0 && (breaksTies || checked.length === windows?.length))
    guarded.push({ ...render('guarded', checked), guarantees: { windows: true, aggregates: isComplete } });
  if (isComplete) guarded.push({ ...render('guarded'), guarantees: { windows: breaksTies, aggregates: true } });
  // TRY would turn a failed check into a null.
  return { standard, guarded: calls.tokens.some((token) => isKeyword(token, 'try')) ? [] : guarded };
}
