// Frees the common aggregates from the order in which their rows arrive.
import { isOddlySigned } from '../../sql/types.js';
import type { Binder } from './binder.js';
import { type Call, type Calls, markedSite, markOf, printCall, provided } from './calls.js';
import { inIntegers } from './exact-sums.js';
import { isFloat, type Remedy, remedyFor, remedyNames } from './remedies.js';
import { descendants, type Tree, treeAt, treesAt } from './syntax-tree.js';
import { spelledKeys } from './tie-breakers.js';
import { isKeyword } from './tokens.js';

export interface AggregateRewrite {
  /** Defines the result, perhaps still by the order of rows. */
  standard(call: Call): string;
  /** Gives that result in any order, or else fails the query. */
  guarded(call: Call): string;
}

export interface AggregateRewrites {
  readonly bySite: ReadonlyMap<number, AggregateRewrite>;
  /** Each aggregate that has a remedy is among them. */
  readonly isComplete: boolean;
}

const withPlainSign = (value = ''): string => provided(`(${isOddlySigned(value)}) IS NOT TRUE`, value);

const over = (call: Call, name: string, ...args: string[]): string => printCall({ ...call, name, args });

/** `bound` is the call in the plan. `tieBreakers` are those of all the sorted aggregates of its SELECT. */
const REWRITES: Record<Remedy, (bound: Tree, tieBreakers: readonly string[]) => AggregateRewrite> = {
  'exact sum': () => ({
    standard: (call) => `CASE WHEN ${inIntegers(call).fits} THEN ${inIntegers(call).value} ELSE ${printCall(call)} END`,
    guarded: (call) => provided(inIntegers(call).fits, inIntegers(call).value),
  }),
  'plain signs': () => ({
    standard: printCall,
    guarded: (call) => over(call, call.name, withPlainSign(call.args[0]), ...call.args.slice(1)),
  }),
  'one value': (bound) => ({
    standard: printCall,
    guarded(call): string {
      const [written = ''] = call.args;
      const value = isFloat(bound) ? withPlainSign(written) : written;
      return provided(`${over(call, 'min', value)} IS NOT DISTINCT FROM ${over(call, 'max', value)}`, printCall(call));
    },
  }),
  'one extreme': (bound) => ({
    standard: printCall,
    guarded(call): string {
      const [value, written] = call.args;
      // DuckDB compares some decimals as doubles here.
      const key = isFloat(treesAt(bound, 'children')[1]) ? `CAST(${written} AS DOUBLE)` : written;
      const extreme = /min/i.test(call.name) ? 'min' : 'max';
      const firstTwo = over(call, extreme, `CASE WHEN (${value}) IS NOT NULL THEN ${key} END`, '2');
      return provided(`coalesce(${firstTwo}[1] <> ${firstTwo}[2], true)`, printCall(call));
    },
  }),
  'tie-breakers'(_, tieBreakers): AggregateRewrite {
    const sorted = (call: Call): string => printCall({ ...call, order: [call.order, ...tieBreakers].join(', ') });
    return { standard: sorted, guarded: sorted };
  },
};

/** Copies of a subquery would each be run, and COLUMNS may stand for values of several types. */
const UNSUITED_WORDS = ['distinct', 'all', 'ignore', 'respect', 'select', 'columns'];

export async function findAggregateRewrites(binder: Binder, calls: Calls): Promise<AggregateRewrites> {
  const candidates = calls.tokens.flatMap((token, site) => {
    const args = remedyNames.test(token.text.toLowerCase()) ? calls.argumentsAt(site) : undefined;
    return args && !args.some((each) => isKeyword(each, ...UNSUITED_WORDS)) ? site : [];
  });
  const valueAt = new Map<number, string>();
  const marking = (site: number) => (call: Call) => {
    const [value = '', ...rest] = call.args;
    valueAt.set(site, value);
    return over(call, call.name, `CASE WHEN ${markOf(site)} = '' THEN NULL ELSE ${value} END`, ...rest);
  };
  const plan = await binder.plan(calls.rewrite(new Map(candidates.map((site) => [site, marking(site)]))).sql);
  const bySite = new Map<number, AggregateRewrite>();
  let isComplete = plan !== undefined;
  for (const operator of descendants(plan)) {
    const found = treesAt(operator, 'expressions').flatMap((call) => {
      const remedy = remedyFor(call);
      const marked = descendants(treesAt(call, 'children')[0]).find(({ type }) => type === 'CASE_EXPR');
      const site = remedy && markedSite(marked);
      isComplete &&= !remedy || site !== undefined;
      return remedy && site !== undefined ? { call, remedy, site, value: treeAt(marked, 'else_expr') ?? {} } : [];
    });
    // With the same tie-breakers, all the aggregates see tied rows in one order.
    const values = found
      .filter(
        ({ remedy, value }) => remedy === 'tie-breakers' && descendants(value).some(({ type }) => type === 'BOUND_REF'),
      )
      .map(({ site, value }) => ({ sql: `(${valueAt.get(site)})`, value }));
    for (const { call, remedy, site } of found) bySite.set(site, REWRITES[remedy](call, spelledKeys(values, [])));
  }
  return { bySite, isComplete };
}
