// Follows the columns of tables through a bound plan that is not yet optimized.

export interface PlanOperator {
  readonly type: string;
  readonly children?: readonly PlanOperator[];
  readonly expressions?: readonly { readonly type: string; readonly index: number }[];
  readonly column_indexes?: readonly { readonly index: number; readonly child_indexes?: unknown }[];
  readonly projection_map?: unknown;
  readonly join_type?: string;
  readonly name?: string;
  readonly table_index?: number;
  readonly cte_index?: number;
}

export interface Flow {
  /** For each column, the position in its table of the column that it repeats. Absent where the plan does not tell. */
  readonly picks?: readonly (number | undefined)[];
  /** Its rows are some of one table's, in their order. */
  readonly onlyFilters?: boolean;
  /** Its rows come from a grouping or a limit. */
  readonly isSummary?: boolean;
}

function joined({ join_type = 'INNER' }: PlanOperator, left: Flow, right: Flow): Flow {
  if (['SEMI', 'ANTI'].includes(join_type)) return { picks: left.picks, isSummary: left.isSummary };
  if (join_type === 'MARK') return { picks: left.picks && [...left.picks, undefined], isSummary: left.isSummary };
  const hasBothSides = ['INNER', 'LEFT', 'RIGHT', 'FULL', 'SINGLE'].includes(join_type);
  const picks = hasBothSides && left.picks && right.picks ? [...left.picks, ...right.picks] : undefined;
  return { picks, isSummary: left.isSummary && right.isSummary };
}

export function flowOf(node: PlanOperator | undefined, ctes: ReadonlyMap<unknown, Flow> = new Map()): Flow {
  if (!node) return {};
  const { children = [], expressions = [] } = node;
  const kind = node.type.replace('LOGICAL_', '');
  if (kind === 'MATERIALIZED_CTE')
    return flowOf(children[1], new Map([...ctes, [node.table_index, flowOf(children[0], ctes)]]));
  const inputs = children.map((child) => flowOf(child, ctes));
  const [input = {}, other = {}] = inputs;
  const { picks, isSummary } = input;
  switch (kind) {
    case 'GET': {
      const columns = node.column_indexes?.map(({ index, child_indexes }) => (child_indexes ? undefined : index));
      return node.name === 'seq_scan' ? { picks: columns, onlyFilters: true } : { isSummary };
    }
    case 'CTE_REF':
      return ctes.get(node.cte_index) ?? {};
    case 'FILTER':
      return node.projection_map ? { isSummary } : input;
    case 'PROJECTION':
      return {
        picks: expressions.map(({ type, index }) => (type === 'BOUND_REF' ? picks?.[index] : undefined)),
        onlyFilters: input.onlyFilters && expressions.every(({ type }) => type === 'BOUND_REF'),
        isSummary,
      };
    case 'WINDOW':
    case 'UNNEST':
      return { picks: picks && [...picks, ...expressions.map(() => undefined)], isSummary };
    case 'ORDER_BY':
      return { picks, isSummary };
    case 'COMPARISON_JOIN':
    case 'ANY_JOIN':
    case 'CROSS_PRODUCT':
      return joined(node, input, other);
    case 'UNION':
      return {
        picks: picks?.map((pick, index) =>
          inputs.every((each) => each.picks?.[index] !== undefined) ? pick : undefined,
        ),
        isSummary: inputs.every((each) => each.isSummary),
      };
    case 'AGGREGATE_AND_GROUP_BY':
    case 'DISTINCT':
    case 'LIMIT':
    case 'DUMMY_SCAN':
      return { isSummary: true };
    default:
      return { isSummary: inputs.length > 0 && inputs.every((each) => each.isSummary) };
  }
}
