// `day + n`, `round(x, n)` and others take only 32 bits, and forge's integers have 64. Where DuckDB refuses
// such a call, its arguments are cast, and a value that does not fit is an error when the query runs.
import { isDeepStrictEqual } from 'node:util';
import { type Connection, indexOfByte, type SqlError } from '../../sql/connection.js';
import { RESERVED_PREFIX } from '../../sql/quote.js';
import { splitTopLevel } from '../../sql/types.js';
import { descendants, isTree, parseAll, type Tree, textAt, treeAt, treesAt } from './syntax-tree.js';
import type { TokenRange, UserSql } from './user-sql.js';

const WIDE_INTEGERS = new Set(['BIGINT', 'HUGEINT', 'UINTEGER', 'UBIGINT', 'UHUGEINT']);

/** Built-in macros that pass their second argument to such a function. DuckDB's error does not point at their calls. */
const MACROS_CALLING: ReadonlyMap<string, readonly string[]> = new Map([
  ['round', ['round_even', 'roundbankers']],
  ['+', ['date_add']],
]);

/** Takes only integers, so it keeps a cast from rounding an argument whose type is not known. */
export const INTEGER_CHECK = 'xor';

const OPENING = 'SELECT (';
const MARK = `${RESERVED_PREFIX}_operand`;
/** How far an expression may reach beyond the tokens that its nodes point at, as with brackets or `END`. */
const TOKENS_BEFORE = 8;
const ENDINGS_TRIED = 24;

const argumentTypes = (call: string): string[] =>
  splitTopLevel(/\((.*)\)/s.exec(call.split(' -> ')[0] ?? '')?.[1] ?? '');

/** The fewest arguments that some form of the function takes as INTEGER, and that are wider. */
function widePositions({ summary, detail }: SqlError): number[] {
  const given = argumentTypes(/'(.*)'/.exec(summary)?.[1] ?? '');
  const choices = detail.candidates
    .map(argumentTypes)
    .filter((wanted) => wanted.length === given.length)
    .map((wanted) => given.flatMap((type, at) => (WIDE_INTEGERS.has(type) && wanted[at] === 'INTEGER' ? at : [])));
  return choices.filter(({ length }) => length > 0).sort((a, b) => a.length - b.length)[0] ?? [];
}

/** A tree as text, without positions or aliases. A `marked` node prints as a call of `MARK` around it does. */
function shapeOf(tree: Tree | undefined, marked: readonly Tree[] = []): string {
  return JSON.stringify(tree, (key, value: unknown) => {
    if (key === 'query_location' || key === 'alias') return undefined;
    if (!isTree(value)) return value;
    if (marked.includes(value)) return [MARK, { ...value }];
    return value.function_name === MARK ? [MARK, ...treesAt(value, 'children')] : value;
  });
}

/** The nodes of a tree, in groups within which a name means the same thing. */
function scopesOf(value: unknown, scope: Tree[] = [], scopes: Tree[][] = [scope]): Tree[][] {
  if (typeof value !== 'object' || value === null) return scopes;
  const isNew = isTree(value) && (value.type === 'SELECT_NODE' || value.class === 'LAMBDA');
  const own = isNew ? [] : scope;
  if (isNew) scopes.push(own);
  if (isTree(value)) own.push(value);
  for (const child of Object.values(value)) scopesOf(child, own, scopes);
  return scopes;
}

/** The user's SQL as it stands now, with its syntax tree. */
class Statement {
  private constructor(
    private readonly connection: Connection,
    private readonly sql: UserSql,
    readonly tree: Tree | undefined,
  ) {}

  static async of(connection: Connection, sql: UserSql): Promise<Statement> {
    const [parse] = await parseAll(connection, [`${OPENING}${sql.sql})`]);
    return new Statement(connection, sql, parse?.error ? undefined : parse?.statements?.[0]?.node);
  }

  /** An index into the user's SQL. */
  offsetOf({ query_location: byte = Number.POSITIVE_INFINITY }: Tree): number | undefined {
    const text = OPENING + this.sql.sql;
    return byte < Buffer.byteLength(text) ? indexOfByte(text, byte) - OPENING.length : undefined;
  }

  /** The tree does not say where an expression starts and ends, so the parser is asked about each likely range. */
  async rangeOf(node: Tree): Promise<TokenRange | undefined> {
    const { sql } = this;
    const copies = descendants(this.tree).filter(
      (each) => each.query_location === node.query_location && isDeepStrictEqual(each, node),
    );
    const expected = shapeOf(this.tree, copies);
    for (const range of this.#rangesAround(node)) {
      const { tree } = await Statement.of(this.connection, sql.wrapping([range, [`${MARK}(`, ')']]));
      if (shapeOf(tree) === expected) return range;
    }
    return undefined;
  }

  /** Those with balanced brackets, shortest first. */
  #rangesAround(node: Tree): TokenRange[] {
    const { tokens } = this.sql;
    // The parts of a named window are written elsewhere.
    const inWindows = new Set(
      descendants(node).flatMap((each) => (each.class === 'WINDOW' ? descendants(Object.values(each)) : [])),
    );
    const offsets = descendants(node).flatMap((each) => (inWindows.has(each) ? [] : (this.offsetOf(each) ?? [])));
    const pointed = new Set(offsets.map((offset) => this.sql.tokenAt(offset)));
    const start = tokens.findIndex((token) => pointed.has(token));
    const end = tokens.findLastIndex((token) => pointed.has(token));
    const ranges: [number, number][] = [];
    for (let first = start; first >= Math.max(0, start - TOKENS_BEFORE); first--) {
      const depth = tokens[first]?.depth ?? 0;
      for (let last = first, tried = 0; tried < ENDINGS_TRIED && (tokens[last]?.depth ?? -1) >= depth; last++) {
        if (last < end || tokens[last]?.depth !== depth || '([{'.includes(tokens[last]?.text ?? '')) continue;
        ranges.push([first, last]);
        tried++;
      }
    }
    return ranges.sort((a, b) => a[1] - a[0] - (b[1] - b[0])).map(([first, last]) => [tokens[first], tokens[last]]);
  }

  /** Wraps some arguments of a call, and of its repeats, so that a result column still matches its GROUP BY. */
  async wrapArguments(call: Tree, positions: readonly number[], before: string, after: string): Promise<UserSql> {
    const scope = scopesOf(this.tree).find((nodes) => nodes.includes(call)) ?? [];
    const shape = shapeOf(call).toLowerCase();
    const repeats = scope.filter(
      (node) => node.function_name === call.function_name && shapeOf(node).toLowerCase() === shape,
    );
    let { sql } = this;
    // DuckDB copies some expressions, such as that of a simple CASE, so two nodes may be written once.
    for (const repeat of new Map(repeats.map((node) => [node.query_location, node])).values()) {
      const operands = treesAt(repeat, 'children');
      // In `x.round(n)`, the first argument is parsed as a schema.
      const shift = repeat.schema && !/^(main|system)$/i.test(textAt(repeat, 'schema')) ? 1 : 0;
      for (const operand of positions.map((position) => operands[position - shift])) {
        const range = operand && !isCast(operand) && (await this.rangeOf(operand));
        if (range) sql = sql.wrapping([range, [before, after]]);
      }
    }
    return sql;
  }
}

const isCast = (node: Tree): boolean => node.class === 'CAST' && /"INTEGER"/i.test(shapeOf(treeAt(node, 'cast_type')));

/** Rewrites that may get past an error of binding, to be tried in turn. `offset` is where it points in `sql`. */
export async function* narrowings(
  connection: Connection,
  sql: UserSql,
  problem: SqlError,
  offset: number | undefined,
): AsyncGenerator<UserSql> {
  const { subtype, name = '' } = problem.detail;
  const positions = subtype === 'NO_MATCHING_FUNCTION' ? widePositions(problem) : [];
  if (positions.length === 0) return;
  const statement = await Statement.of(connection, sql);
  const calls = descendants(statement.tree).filter((node) => node.class === 'FUNCTION');
  const refused = calls.find((call) => call.function_name === name && statement.offsetOf(call) === offset);
  if (refused) yield statement.wrapArguments(refused, positions, 'CAST(', ' AS INTEGER)');
  for (const call of calls.filter((each) => MACROS_CALLING.get(name)?.includes(textAt(each, 'function_name'))))
    yield statement.wrapArguments(call, [1], `CAST(${INTEGER_CHECK}(`, ', 0) AS INTEGER)');
}
