// What `group_by` and `pivot` share.
import type { Column } from '../../plan/plan.js';
import type { SpecString } from '../../spec/spec-string.js';
import { ident, idents } from '../../sql/quote.js';
import { isExact } from '../../sql/types.js';
import type { Expression } from '../scope.js';
import type { Chain } from './chain.js';
import type { Step } from './step.js';

export function groupBy(keys: readonly Column[]): string {
  return `GROUP BY ${keys.length > 0 ? idents(keys) : '()'}`;
}

export function orderByKeys(keys: readonly Column[], ordered: boolean): string {
  return ordered && keys.length > 0
    ? ` ORDER BY ${keys.map(({ name }) => `${ident(name)} NULLS LAST`).join(', ')}`
    : '';
}

/** Checks an aggregate for groups of `keys`. It may name the `earlier` items of the same SELECT. */
export async function aggregate(
  chain: Chain,
  arg: SpecString,
  keys: readonly Column[],
  earlier: readonly string[] = [],
): Promise<Expression> {
  const expression = await chain.expression(
    arg,
    (sql, from) => `SELECT ${[...earlier, sql].join(', ')} FROM ${from} ${groupBy(keys)}`,
  );
  // An earlier step may have made a column that is one value for a whole batch.
  if (expression.sensitivity.wholeTableSum && chain.steps.some((step) => step.computes))
    chain.require({ evenBatches: true });
  if (expression.sensitivity.multipliesRows) chain.require({ oneThread: true, evenBatches: true });
  return expression;
}

/** Whether the order of the input can change the groups or their aggregates. */
export function orderRead(
  chain: Chain,
  keys: readonly Column[],
  expressions: readonly Expression[],
): Pick<Step, 'order' | 'isRemediable'> {
  // Which of -0.0 and 0.0 stands for their group depends on which comes first.
  const hasInexactKey = keys.some(({ type }) => !isExact(type));
  chain.require({ oneThread: hasInexactKey });
  const reads = (aggregates: boolean): boolean =>
    hasInexactKey || expressions.some(({ sensitivity }) => sensitivity.given({ aggregates }).oneThread);
  return reads(false) ? { order: 'reads', isRemediable: !reads(true) } : { order: 'ignores' };
}
