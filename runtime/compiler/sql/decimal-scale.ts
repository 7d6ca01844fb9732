// Where the common type of two decimals would pass 38 digits, DuckDB drops places and rounds without a word. This finds
// those casts in the bound plan, and widens the operands to the finer scale, so that a value is kept or overflows.
import { fail } from '../../diagnostics/diagnostic.js';
import { indexOfByte } from '../../sql/connection.js';
import { ident } from '../../sql/quote.js';
import type { Binder, Bound } from './binder.js';
import { type Operands, operandsIn } from './operands.js';
import { descendants, parseAll, type Tree, textAt, treeAt, treesAt } from './syntax-tree.js';
import type { Token } from './tokens.js';
import type { UserSql, Wrapper } from './user-sql.js';

const WIDEST = 38;
const TRIES_AT_MOST = 400;

interface Loss {
  readonly from: number;
  readonly to: number;
  /** `[]` for each list that the decimal is in. A struct's field cannot be widened alone, and has none. */
  readonly lists: string | undefined;
  readonly token: Token | undefined;
  /** Its position among the columns of the projection that holds it. */
  readonly column: number;
  /** How many expressions its operand has, which tells it from a loss further out. */
  readonly size: number;
}

interface Findings {
  readonly plan: Tree;
  readonly losses: readonly Loss[];
  /** The casts in the text that may round. */
  readonly written: number;
}

/** A child type of a list, an array or a map has no name. */
function childTypes(type: Tree | undefined): [name: string, type: Tree | undefined][] {
  const info = treeAt(type, 'type_info');
  if (info?.child_type) return [['', treeAt(info, 'child_type')]];
  return treesAt(info, 'child_types').map((field) => [textAt(field, 'first').toLowerCase(), treeAt(field, 'second')]);
}

const scaleOf = (type: Tree | undefined): number => Number(treeAt(type, 'type_info')?.scale ?? 0);
const isWidest = (type: Tree | undefined): boolean =>
  type?.id === 'DECIMAL' && treeAt(type, 'type_info')?.width === WIDEST;

/** The first decimal of 38 digits in `to` that has fewer places than its counterpart in `from`. */
function droppedPlaces(from: Tree | undefined, to: Tree | undefined): Pick<Loss, 'from' | 'to' | 'lists'> | undefined {
  if (isWidest(to))
    return from?.id === 'DECIMAL' && scaleOf(from) > scaleOf(to)
      ? { from: scaleOf(from), to: scaleOf(to), lists: '' }
      : undefined;
  const sources = childTypes(from);
  for (const [index, [name, type]] of childTypes(to).entries()) {
    const source = (name ? sources.find(([each]) => each === name) : undefined) ?? sources[index];
    const dropped = droppedPlaces(source?.[1], type);
    if (dropped) return { ...dropped, lists: name || dropped.lists === undefined ? undefined : `${dropped.lists}[]` };
  }
  return undefined;
}

/** A constant such as 0.0 has only zeros to drop. */
function dropsOnlyZeros(operand: Tree | undefined, { from, to }: Pick<Loss, 'from' | 'to'>): boolean {
  const digits = treeAt(operand, 'value')?.value;
  return Number.isSafeInteger(digits) && BigInt(digits as number) % 10n ** BigInt(from - to) === 0n;
}

const expressionsIn = (tree: unknown): Tree[] =>
  descendants(tree).filter((node) => node.expression_class && node.expression_class !== 'BOUND_CAST');

/** What the plan computes, and in which kinds of type. A rewriting must leave this as it is. */
function computations(plan: Tree): string {
  const kinds = (node: Tree): unknown[] => descendants(node.return_type).map(({ id }) => id);
  const computed = expressionsIn(plan).filter((node) => !/REF|CONSTANT/.test(textAt(node, 'expression_class')));
  return computed
    .map((node) => [node.type, node.name, ...kinds(node)].join(' '))
    .sort()
    .join();
}

async function findLosses(
  binder: Binder,
  sql: UserSql,
  statementOf: (sql: string) => string,
): Promise<Findings | undefined> {
  const statement = statementOf(sql.sql);
  const plan = await binder.plan(statement);
  if (!plan) return undefined;
  const nodes = descendants(plan);
  const casts = nodes.flatMap((cast) => {
    if (cast.expression_class !== 'BOUND_CAST') return [];
    const operand = treeAt(cast, 'child');
    const from = treeAt(operand, 'return_type') ?? treeAt(treeAt(operand, 'value'), 'type');
    const dropped = droppedPlaces(from, treeAt(cast, 'return_type'));
    const isFromFloat = descendants(from).some(({ id }) => id === 'FLOAT' || id === 'DOUBLE' || id === 'VARCHAR');
    const mayRound = dropped
      ? !dropsOnlyZeros(operand, dropped)
      : isFromFloat && descendants(cast.return_type).some(isWidest);
    return mayRound ? { cast, dropped } : [];
  });
  if (!casts.some(({ dropped }) => dropped)) return { plan, losses: [], written: casts.length };

  // An implicit cast takes the location of its operand, which may be a written cast to another type.
  const written = descendants(await parseAll(binder.connection, [statement])).filter((node) => node.class === 'CAST');
  const scalesIn = (type: unknown): string => descendants(type).filter(isWidest).map(scaleOf).join();
  const isWritten = (cast: Tree): boolean =>
    written.some(
      (node) => node.query_location === cast.query_location && scalesIn(node.cast_type) === scalesIn(cast.return_type),
    );
  const start = statement.indexOf(sql.sql);
  const losses = casts.flatMap(({ cast, dropped }) => {
    if (!dropped || isWritten(cast)) return [];
    const byte = cast.query_location ?? Infinity;
    const token = byte < statement.length * 4 ? sql.tokenAt(indexOfByte(statement, byte) - start) : undefined;
    const columns = nodes.map((node) => treesAt(node, 'expressions').indexOf(cast));
    const column = columns.find((index) => index >= 0) ?? 0;
    return { ...dropped, token, column, size: expressionsIn(cast).length };
  });
  return { plan, losses, written: casts.length - losses.length };
}

/** The ways to cast operands, each with a wrapper for every one of them. */
function wrappersFor({ kind, spans }: Operands, { from, lists, column }: Loss, names: readonly string[]): Wrapper[][] {
  if (lists === undefined) return [];
  const type = `DECIMAL(${WIDEST},${from})${lists}`;
  if (kind === 'expressions') return [spans.map(() => ['CAST(', ` AS ${type})`])];
  const replacing = (name: string): string => `SELECT * REPLACE (CAST(${name} AS ${type}) AS ${name}) FROM (`;
  const byName = (name: string): Wrapper => [replacing(ident(name)), ')'];
  const aliases = Array.from({ length: column + 1 }, (_, index) => `c${index}`);
  const byPosition: Wrapper = [replacing(`c${column}`), `) AS branch(${aliases.join(', ')})`];
  // The first branch names the columns, and under BY NAME every branch does.
  return [
    ...names.map((name) => spans.map(() => byName(name))),
    ...names.map((name) => spans.map((_, index) => (index === 0 ? byName(name) : byPosition))),
    spans.map(() => byPosition),
  ];
}

/** Each rewriting that might prevent a loss. */
function* candidates(sql: UserSql, { plan, losses }: Findings): Generator<{ sql: UserSql; loss: Loss }> {
  const sites = operandsIn(sql.tokens);
  const spelling = ({ kind, spans, extent }: Operands): string =>
    [kind, extent.indexOf(spans[0]?.[0] as Token), spans.length, ...extent.map(({ text }) => text.toLowerCase())].join(
      ' ',
    );
  const wide = descendants(plan).filter((node) => node.alias && descendants(node.return_type).some(isWidest));
  const names = [...new Set(wide.map((node) => textAt(node, 'alias')))];
  for (const site of sites) {
    // An expression that is repeated in GROUP BY must stay the same in both places.
    const twins = sites.filter(
      (each) => each.extent.length === site.extent.length && spelling(each) === spelling(site),
    );
    const ranges = twins.flatMap(({ spans }) => spans.map((span) => [span[0], span.at(-1)] as const));
    for (const loss of losses.filter(({ token }) => !token || site.extent.includes(token)))
      for (const wrappers of wrappersFor(site, loss, names)) {
        const wrapped = ranges.map((range, index) => [range, wrappers[index % wrappers.length]] as const);
        yield { sql: sql.wrapping(...wrapped), loss };
      }
  }
}

function prevents(loss: Loss, before: Findings, after: Findings): boolean {
  // A wider result may need the same one level further out, so the number of all losses need not fall.
  const count = ({ losses }: Findings): number =>
    losses.filter((each) => each.token === loss.token && each.size === loss.size && each.from === loss.from).length;
  return (
    count(after) < count(before) &&
    after.written <= before.written &&
    computations(after.plan) === computations(before.plan)
  );
}

/** Whether a decimal is among the values that SQL reads or in its text. Without one, no plan need be searched. */
export function usesDecimals(tree: unknown, values: readonly { readonly type: string }[]): boolean {
  return values.some(({ type }) => type.includes('DECIMAL')) || descendants(tree).some(({ id }) => id === 'DECIMAL');
}

/** Rewrites the SQL so that no implicit cast drops a decimal's places, or fails with the place of one that would. */
export async function keepDecimalPlaces(
  binder: Binder,
  bound: Bound,
  statementOf: (sql: string) => string,
): Promise<Bound> {
  let { sql } = bound;
  let findings = await findLosses(binder, sql, statementOf);
  let tries = 0;
  while (findings?.losses[0]) {
    const before: Findings = findings;
    for (const candidate of candidates(sql, before)) {
      if (++tries > TRIES_AT_MOST) break;
      const after = await findLosses(binder, candidate.sql, statementOf);
      if (!after || !prevents(candidate.loss, before, after)) continue;
      sql = candidate.sql;
      findings = after;
      break;
    }
    if (findings !== before) continue;
    const { from, to, token } = before.losses[0] as Loss;
    fail(
      'type-mismatch',
      `a decimal with ${from} places meets a decimal(${WIDEST},${to}) here, and DuckDB would round it to ${to}`,
      sql.placeOf(token),
      `cast the wider one to decimal(${WIDEST},${from}) to keep every place, or round the other`,
    );
  }
  if (sql === bound.sql) return bound;
  // A column without an alias is named after its expression as it was written.
  const columns = await binder.columns(statementOf(sql.sql));
  return {
    ...bound,
    sql,
    columns: columns.map((column, index) => ({ ...column, name: bound.columns[index]?.name ?? column.name })),
  };
}
