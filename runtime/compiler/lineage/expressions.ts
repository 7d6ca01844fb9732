// Traces an expression's syntax tree to the columns in scope.
import type { Trace } from '../../plan/lineage.js';
import { foldName, sameName } from '../../plan/names.js';
import { CLOCK_KEYWORDS } from '../../sql/clock.js';
import catalog from '../sql/functions.generated.json' with { type: 'json' };
import { descendants, isTree, type Tree, textAt, textsAt, treeAt, treesAt } from '../sql/syntax-tree.js';
import { combine, everythingIn, type Relation, type Traced, Untraceable } from './trace.js';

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
}

export interface TraceContext {
  readonly frame: Frame | undefined;
  /** Stands for a parameter in a formula. */
  readonly variable: (name: string) => string;
  readonly query: (node: Tree, outer: Frame | undefined) => Relation;
}

const AGGREGATES: ReadonlySet<string> = new Set<string>(catalog.aggregates);
const UNNESTS = new Set(['unnest', 'unlist', 'generate_subscripts', 'regexp_split_to_table']);

/** Whether the expression calls one of these functions, outside its subqueries. */
function calls(value: unknown, names: ReadonlySet<string>): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (isTree(value) && value.class === 'FUNCTION' && names.has(foldName(textAt(value, 'function_name')))) return true;
  return Object.entries(value).some(([key, child]) => key !== 'subquery' && calls(child, names));
}

export const aggregates = (expression: unknown): boolean => calls(expression, AGGREGATES);
export const unnests = (expression: unknown): boolean => calls(expression, UNNESTS);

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
  const found = [...columns, ...(columns.length === 0 || frame.itemsFirst ? named(frame.items, first) : [])];
  if (found.length === 1 && path.length === 1) return found[0];
  if (found.length > 0) return combine(...found, ...path.slice(1));
  const wholeRow = tables(first).flatMap(({ columns }) => columns.flatMap(({ name, trace }) => [name ?? '', trace]));
  return wholeRow.length > 0 ? combine('row', ...wholeRow) : undefined;
}

function resolve(frame: Frame | undefined, path: readonly string[]): Trace | undefined {
  if (!frame) return undefined;
  const outer = (): Trace | undefined => {
    const found = resolve(frame.outer, path);
    return found && combine('outer', found);
  };
  return resolveIn(frame, path) ?? outer();
}

/** `json->'key'` parses as a lambda too, so a name on the left may well be a column. */
function lambdaNames(node: Tree): string[] {
  return descendants(node.lhs).flatMap((each) => textsAt(each, 'column_names'));
}

function parts(value: unknown, around: TraceContext, bound: readonly string[]): (Trace | string)[] {
  if (typeof value !== 'object' || value === null) return [String(value)];
  if (!isTree(value)) return ['[', ...Object.values(value).flatMap((item) => parts(item, around, bound)), ']'];
  if (value.class === 'STAR' || value.class === 'POSITIONAL_REFERENCE')
    throw new Untraceable('COLUMNS, * or #n inside an expression');
  if (value.class === 'PARAMETER') return [around.variable(textAt(value, 'identifier'))];
  if (value.class === 'COLUMN_REF') {
    const path = textsAt(value, 'column_names');
    const trace = resolve(around.frame, path);
    const isBound =
      bound.some((name) => sameName(name, path[0] ?? '')) || Object.hasOwn(CLOCK_KEYWORDS, foldName(path.join('.')));
    if (!trace && !isBound) throw new Untraceable(`the name ${path.join('.')}`);
    return [trace ?? '', isBound ? foldName(path.join('.')) : ''];
  }
  const inside = value.class === 'LAMBDA' ? [...bound, ...lambdaNames(value)] : bound;
  return Object.entries(value).flatMap(([key, child]): (Trace | string)[] => {
    if (key === 'query_location' || key === 'alias') return [];
    if (key === 'subquery') {
      const relation = around.query(treeAt(child as Tree, 'node') ?? {}, around.frame);
      return value.subquery_type === 'EXISTS' ? [relation.rows] : everythingIn(relation);
    }
    if (key === 'schema' && value.class === 'FUNCTION') {
      // In `name.upper()`, the column parses as a schema.
      return [resolve(around.frame, [textAt(value, 'catalog'), String(child)].filter(Boolean)) ?? String(child)];
    }
    // An argument's name is a struct's key, and an unnamed column gives its own.
    const names =
      key === 'children'
        ? treesAt(value, key).map(
            (each) =>
              textAt(each, 'alias') ||
              (/^(struct_|json_)/.test(textAt(value, 'function_name')) ? textsAt(each, 'column_names').at(-1) : ''),
          )
        : [];
    return [key, '(', names.join(), ...parts(child, around, inside), ')'];
  });
}

export function traceExpression(expression: unknown, around: TraceContext): Trace {
  return combine(...parts(expression, around, []));
}
