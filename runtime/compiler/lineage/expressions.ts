// Traces an expression's syntax tree to the columns in scope.
import type { Trace } from '../../plan/lineage.js';
import { foldName, sameName } from '../../plan/names.js';
import { CLOCK_KEYWORDS } from '../../sql/clock.js';
import { getOrAdd } from '../../util/maps.js';
import { descendants, isTree, type Tree, textAt, textsAt, treeAt, treesAt } from '../sql/syntax-tree.js';
import { type Arrival, listSortedBy, orderReadBy } from './order-dependence.js';
import { combine, type Relation, type Traced, Untraceable, valuesIn } from './trace.js';
import { kindOfNode, loosest } from './value-kinds.js';

/** What one SELECT can name. */
export interface Frame {
  /** The tables of the FROM clause. */
  readonly tables: readonly { readonly alias: string; readonly columns: readonly Traced[] }[];
  /** What `*` gives, in which the columns of a USING stand once. */
  readonly columns: readonly Traced[];
  /** Items of the SELECT list that can be named too. */
  readonly items?: readonly Traced[];
  /** In ORDER BY and its like, a name may mean an item even where a column has it. */
  readonly itemsFirst?: boolean;
  readonly outer?: Frame;
  /** Called when a name is found in `outer`. */
  readonly onOuterName?: () => void;
}

export interface TraceContext {
  readonly frame: Frame | undefined;
  readonly arrival: Arrival;
  readonly variable: (name: string) => Trace;
  readonly subquery: (node: Tree, outer: Frame | undefined) => Relation;
}

export function named(columns: readonly Traced[] | undefined, name: string | undefined): Trace[] {
  return (columns ?? [])
    .filter((column) => column.name !== undefined && sameName(column.name, name ?? ''))
    .map(({ trace }) => trace);
}

/** A name that could mean several things is taken to mean them all. */
function resolveIn(frame: Frame, path: readonly string[]): Trace | undefined {
  const tables = (name: string | undefined): Frame['tables'] =>
    frame.tables.filter(({ alias }) => sameName(alias, name ?? ''));
  const [first, second, ...deeper] =
    sameName(path[0] ?? '', 'main') && path.length > 2 && tables(path[1]).length > 0 ? path.slice(1) : path;
  const qualified = tables(first).flatMap(({ columns }) => named(columns, second));
  if (qualified.length > 0)
    return deeper.length > 0 || qualified.length > 1 ? combine(...qualified, ...deeper) : qualified[0];
  const columns = named(frame.columns, first);
  const meanings = [...columns, ...(columns.length === 0 || frame.itemsFirst ? named(frame.items, first) : [])];
  const found = [...new Map(meanings.map((trace) => [trace.formula, trace])).values()];
  if (found.length === 1 && path.length === 1) return found[0];
  if (found.length > 0) return combine(...found, ...path.slice(1));
  const wholeRow = tables(first).flatMap(({ columns }) => columns.flatMap(({ name, trace }) => [name ?? '', trace]));
  return wholeRow.length > 0 ? combine('row', ...wholeRow) : undefined;
}

function resolve(frame: Frame | undefined, path: readonly string[]): Trace | undefined {
  if (!frame) return undefined;
  const outer = (): Trace | undefined => {
    const found = resolve(frame.outer, path);
    if (found) frame.onOuterName?.();
    return found && combine('outer', found);
  };
  return resolveIn(frame, path) ?? outer();
}

/** `json->'key'` parses as a lambda too, so a name on the left may well be a column. */
function lambdaNames(node: Tree): string[] {
  return descendants(node.lhs).flatMap((each) => textsAt(each, 'column_names'));
}

/** Parts of a call that choose or order its rows, and that it does not compute with. */
const CLAUSES = new Set(['filter', 'filter_expr', 'order_bys', 'partitions', 'orders', 'arg_orders']);

class ExpressionTracer {
  readonly #known = new Map<Tree, Trace>();
  readonly #sortedLists = new Set<Tree | undefined>();

  /** `bound` are the parameters of the lambdas around. */
  constructor(
    private readonly around: TraceContext,
    private readonly bound: readonly string[],
  ) {}

  trace(value: unknown): Trace {
    if (!isTree(value) || value.class === undefined) return combine(...this.#parts(value));
    return getOrAdd(this.#known, value, () => this.#expression(value));
  }

  #parts(value: unknown): (Trace | string)[] {
    if (typeof value !== 'object' || value === null) return [String(value)];
    if (isTree(value) && value.class !== undefined) return [this.trace(value)];
    const entries = Object.entries(value).filter(([key]) => key !== 'query_location');
    return ['(', ...entries.flatMap(([key, child]) => [key, ...this.#parts(child)]), ')'];
  }

  #expression(node: Tree): Trace {
    if (node.class === 'STAR' || node.class === 'POSITIONAL_REFERENCE')
      throw new Untraceable('COLUMNS, * or #n inside an expression');
    if (node.class === 'PARAMETER') return this.around.variable(textAt(node, 'identifier'));
    if (node.class === 'COLUMN_REF') return this.#name(textsAt(node, 'column_names'));
    this.#sortedLists.add(listSortedBy(node));
    const inside =
      node.class === 'LAMBDA' ? new ExpressionTracer(this.around, [...this.bound, ...lambdaNames(node)]) : this;
    const fields = Object.keys(node)
      .filter((key) => key !== 'query_location' && key !== 'alias')
      .map((key) => ({ key, parts: inside.#field(node, key) }));
    const operands = loosest(
      fields
        .flatMap(({ key, parts }) => (CLAUSES.has(key) ? [] : parts))
        .map((part) => (typeof part === 'string' ? 'exact' : part.kind)),
    );
    const isSortedLater = this.#sortedLists.has(node) && operands !== 'loose';
    const order = isSortedLater
      ? undefined
      : orderReadBy(node, operands, this.around.arrival, (each) => this.trace(each));
    const trace = combine(...fields.flatMap(({ key, parts }) => [key, ...parts]), order ?? '');
    return { ...trace, kind: kindOfNode(node, operands) };
  }

  #name(path: readonly string[]): Trace {
    const trace = resolve(this.around.frame, path);
    const name = foldName(path.join('.'));
    // The kind of a lambda's parameter shows in the list that it comes from.
    if (this.bound.some((each) => sameName(each, path[0] ?? '')) || Object.hasOwn(CLOCK_KEYWORDS, name))
      return combine(trace ?? '', name);
    if (!trace) throw new Untraceable(`the name ${path.join('.')}`);
    return trace;
  }

  #field(node: Tree, key: string): (Trace | string)[] {
    if (key === 'subquery') {
      const relation = this.around.subquery(treeAt(treeAt(node, key), 'node') ?? {}, this.around.frame);
      const rows: Trace = { ...relation.rows, kind: 'exact' };
      return node.subquery_type === 'EXISTS' ? [rows] : valuesIn({ ...relation, rows });
    }
    if (key === 'schema' && node.class === 'FUNCTION') {
      // In `name.upper()`, the column parses as a schema.
      return [
        resolve(this.around.frame, [textAt(node, 'catalog'), textAt(node, key)].filter(Boolean)) ?? textAt(node, key),
      ];
    }
    if (key !== 'children') return this.#parts(node[key]);
    // An argument's name is a struct's key, and an unnamed column gives its own.
    const takesNames = /^(struct_|json_)/.test(foldName(textAt(node, 'function_name')));
    const names = treesAt(node, key).map(
      (each) => textAt(each, 'alias') || (takesNames ? textsAt(each, 'column_names').at(-1) : ''),
    );
    return [names.join(), ...this.#parts(node[key])];
  }
}

export function traceExpression(expression: unknown, around: TraceContext): Trace {
  return new ExpressionTracer(around, []).trace(expression);
}
