// Which aggregates in a bound plan depend on the order of rows in a way that a rewritten call can remove or detect.
import { descendants, type Tree, textAt, treeAt, treesAt } from './syntax-tree.js';

export type Remedy = 'exact sum' | 'plain signs' | 'one value' | 'one extreme' | 'tie-breakers';

const SUMS = /^(sum|avg|mean)$/;
const BY_RANK = /^(min|max|median|quantile(_cont|_disc)?)$/;
const BY_EXTREME = /^(arg_?(min|max)|(min|max)_by)$/;
const IN_TURN = /^(first|last|any_value|arbitrary|list|array_agg|string_agg|group_concat|listagg)$/;

export const remedyNames = new RegExp([SUMS, BY_RANK, BY_EXTREME, IN_TURN].map(({ source }) => source).join('|'));

export const isFloat = (expression: Tree | undefined): boolean =>
  /^(DOUBLE|FLOAT)$/.test(textAt(treeAt(expression, 'return_type'), 'id'));

/** Floats add up differently in another order; and `-0.0` and `0.0`, or `1 month` and `30 days`, are equal yet differ. */
export function hasInexactType(value: unknown): boolean {
  return descendants(value).some((node) =>
    /^(DOUBLE|FLOAT|INTERVAL|VARIANT|TIME WITH TIME ZONE)$/.test(textAt(node, 'id')),
  );
}

export function remedyFor(call: Tree): Remedy | undefined {
  const isWindow = call.type === 'WINDOW_AGGREGATE';
  if (call.type !== 'BOUND_AGGREGATE' && !isWindow) return undefined;
  if (call.aggregate_type === 'DISTINCT' || call.distinct || call.arg_orders) return undefined;
  const name = textAt(call, 'name');
  const [value, ...others] = treesAt(call, 'children');
  if (call.order_bys) return IN_TURN.test(name) && others.length === 0 ? 'tie-breakers' : undefined;
  if (BY_EXTREME.test(name)) return !isWindow && others.length === 1 ? 'one extreme' : undefined;
  if (others.length > 0) return undefined;
  if (name === 'any_value')
    return !isWindow && (isFloat(value) || !hasInexactType(value?.return_type)) ? 'one value' : undefined;
  if (!isFloat(value)) return undefined;
  return SUMS.test(name) ? 'exact sum' : BY_RANK.test(name) ? 'plain signs' : undefined;
}
