// A LIMIT with no order asks for any rows, and where a query only filters and joins, the start of its tables may do.

export interface LimitedNode {
  readonly type?: string;
  readonly children?: readonly LimitedNode[];
  readonly function_data?: { readonly table?: string };
  readonly join_type?: string;
  readonly setop_all?: boolean;
  readonly limit_val?: { readonly type: string; readonly constant_integer?: number };
  readonly offset_val?: { readonly type: string };
}

export interface EarlyLimit {
  /** How many rows the query gives, if there are enough. */
  readonly rows: number;
  /** With fewer rows in these tables, it would give some of the same rows, and no others. */
  readonly tables: readonly string[];
}

/** Whether fewer rows in this input of the operator only take rows from its output. */
function isMonotone({ type, join_type = 'INNER', setop_all }: LimitedNode, input: number): boolean {
  if (type === 'LOGICAL_COMPARISON_JOIN' || type === 'LOGICAL_ANY_JOIN')
    return (input === 0 ? ['INNER', 'SEMI', 'LEFT', 'ANTI', 'MARK'] : ['INNER', 'SEMI', 'RIGHT']).includes(join_type);
  return (
    /^LOGICAL_(PROJECTION|FILTER|UNNEST|CROSS_PRODUCT)$/.test(type ?? '') || (type === 'LOGICAL_UNION' && !!setop_all)
  );
}

function scansIn(node: LimitedNode, mayBeCut: boolean): { table?: string; mayBeCut: boolean }[] {
  const below = (node.children ?? []).flatMap((child, input) => scansIn(child, mayBeCut && isMonotone(node, input)));
  return [{ table: node.function_data?.table, mayBeCut }, ...below];
}

export function earlyLimitOf(plan: LimitedNode | undefined): EarlyLimit | undefined {
  const [input] = plan?.children ?? [];
  if (!plan || !input) return undefined;
  if (plan.type === 'LOGICAL_PROJECTION' || plan.type === 'LOGICAL_ORDER_BY') return earlyLimitOf(input);
  if (plan.limit_val?.type !== 'CONSTANT_VALUE' || plan.offset_val?.type !== 'UNSET') return undefined;
  const scans = scansIn(input, true);
  const needed = new Set(scans.filter(({ mayBeCut }) => !mayBeCut).map(({ table }) => table));
  const tables = scans.flatMap(({ table }) => (table === undefined || needed.has(table) ? [] : table));
  return { rows: Number(plan.limit_val.constant_integer), tables };
}
