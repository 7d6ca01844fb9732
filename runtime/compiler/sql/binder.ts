// Asks DuckDB for columns and types, against empty tables, on a connection that can reach no file.

import { isDeepStrictEqual } from 'node:util';
import { type Diagnostic, error, Failure, fail } from '../../diagnostics/diagnostic.js';
import { closest, quoted, shortened, suggest } from '../../diagnostics/wording.js';
import { sameName } from '../../plan/names.js';
import type { Column, Variable } from '../../plan/plan.js';
import { clockStatements } from '../../sql/clock.js';
import { emptyRelation, findCollations } from '../../sql/collations.js';
import { boundPlan, type Connection, describe, SqlError } from '../../sql/connection.js';
import { ident, RESERVED_PREFIX } from '../../sql/quote.js';
import { typeName } from '../../sql/types.js';
import { describedColumn, hasUnnamed, withoutFieldNames } from '../../sql/unnamed-structs.js';
import { setVariable } from '../../sql/variables.js';
import { INTEGER_CHECK, narrowings } from './narrow-integers.js';
import { columnsInPlan, isCommonType } from './plan-columns.js';
import { type Tree, treesAt } from './syntax-tree.js';
import { nameOf, type Token } from './tokens.js';
import type { UserSql } from './user-sql.js';

const UNKNOWN_COLUMNS_AT_MOST = 8;

interface BindContext {
  /** The statement in which the user's SQL is tried. */
  readonly statement: (sql: string) => string;
  /** What a message calls the table, where there is just one. */
  readonly subject: string | undefined;
  readonly columns: readonly Column[];
  readonly variables: readonly Variable[];
}

export interface Bound {
  readonly sql: UserSql;
  readonly columns: Column[];
}

interface Unbound {
  readonly sql: UserSql;
  readonly problem: SqlError;
}

/** Where DuckDB points, as an index into the user's SQL. */
function offsetIn(sql: UserSql, { detail: { statement, offset } }: SqlError): number | undefined {
  if (offset === undefined) return undefined;
  const start = statement.lastIndexOf(sql.sql, offset);
  return start >= 0 && offset < start + sql.sql.length ? offset - start : undefined;
}

/** The token that DuckDB points at, or else the first one that its message names. */
function offendingToken(problem: SqlError, sql: UserSql, name: string | undefined): Token | undefined {
  const offset = offsetIn(sql, problem);
  const pointed = offset === undefined ? undefined : sql.tokenAt(offset);
  if (name === undefined) return pointed;
  const candidates = sql.tokens.filter(
    (token) => token.start >= (pointed?.start ?? 0) && sql.textOf(token) === token.text,
  );
  return candidates.find((token) => sameName(nameOf(token), name)) ?? pointed;
}

function missingColumn(problem: SqlError): string | undefined {
  if (problem.detail.subtype === 'COLUMN_NOT_FOUND' && problem.detail.name) return problem.detail.name;
  return /(?:does not have a column named|^Column|^Referenced column) "(.*?)"(?:$|\n| in \w+ list not found| (?:was )?not found| does not exist| referenced that exists)/.exec(
    problem.message,
  )?.[1];
}

function explainMissingColumn(name: string, problem: SqlError, sql: UserSql, context: BindContext): Diagnostic {
  const token = offendingToken(problem, sql, name);
  const known = [
    ...new Set([
      ...context.columns.map((column) => column.name),
      ...problem.detail.candidates.map((each) => each.replace(/^.*\./, '')),
    ]),
  ].filter((each) => each && !sameName(each, name));
  let help = suggest(name, known, 'columns');
  const meantAsText = token?.kind === 'quoted' || (sql.tokens.length === 1 && sql.field.scalar.style !== 'plain');
  if (context.variables.some((each) => sameName(each.name, name))) help = `did you mean $${name}?`;
  else if (meantAsText && !closest(name, known))
    help = `text goes in single quotes, as in "'${name}'" in YAML; ${help}`;
  const owner = /^(?:Table|Values list) "(.*?)"/.exec(problem.message)?.[1] ?? context.subject;
  const isElsewhere = context.columns.some((column) => sameName(column.name, name));
  const message =
    owner && !(isElsewhere && owner === context.subject)
      ? `${owner} has no column ${quoted(name)}`
      : `there is no column ${quoted(name)} here`;
  return error('unknown-column', message, sql.placeOf(token), help);
}

/** DuckDB's message with forge's names for types. */
export function withForgeTypeNames(message: string): string {
  return message.replace(
    /\b(VARCHAR|BIGINT|HUGEINT|DOUBLE|BOOLEAN|DATE|TIMESTAMP(?: WITH TIME ZONE)?)\b|\bSTRING_LITERAL\b|\bINTEGER(?:_LITERAL)?\b/g,
    (match, type) => (type ? typeName(type) : match === 'STRING_LITERAL' ? 'text' : 'int32'),
  );
}

function explain(problem: SqlError, sql: UserSql): Diagnostic {
  const { subtype, name, candidates, kind } = problem.detail;
  if (subtype === 'MISSING_ENTRY' && name) {
    const place = sql.placeOf(offendingToken(problem, sql, name));
    const help = candidates[0] ? `did you mean ${quoted(candidates[0])}?` : "see DuckDB's documentation for the names";
    if (problem.message.startsWith('Type'))
      return error('unknown-type', `there is no type ${quoted(name)}`, place, help);
    if (problem.message.includes('Function'))
      return error('unknown-function', `there is no function ${name}()`, place, help);
  }
  const place = sql.placeOf(offendingToken(problem, sql, /"([^"]+)"/.exec(problem.summary)?.[1]));
  const castHelp = 'cast a value, or declare the type of the column under its source';
  if (subtype === 'NO_MATCHING_FUNCTION') {
    const call = /'(.*)'/.exec(problem.summary)?.[1] ?? name;
    const forms =
      candidates.length <= 3
        ? `it takes ${withForgeTypeNames(candidates.map((form) => form.replace(/ -> .*/, '')).join(' or '))}; `
        : '';
    return error(
      'type-mismatch',
      `${withForgeTypeNames(`${call}`)} is not defined for these types`,
      place,
      forms + castHelp,
    );
  }
  if (/^Cannot (compare|mix|create a list)/.test(problem.message) || kind === 'Conversion') {
    return error('type-mismatch', withForgeTypeNames(problem.summary), place, castHelp);
  }
  if (problem.message.includes('must appear in the GROUP BY')) {
    return error('sql-invalid', problem.summary, place, 'group by it, or put it inside an aggregate such as min()');
  }
  if (/extension/i.test(problem.message)) {
    return error(
      'sql-forbidden',
      problem.summary,
      place,
      'forge loads no DuckDB extension beyond json, parquet and icu',
    );
  }
  return error(
    'sql-invalid',
    problem.summary,
    place,
    shortened(problem.message.split('\n').slice(1).join(' ').trim(), 200) || undefined,
  );
}

export class Binder {
  readonly #declared = new Map<string, readonly Column[]>();
  #hasCollatedTable = false;
  #hasClock = false;
  #lastBound: { readonly query: string; readonly operators: Tree | undefined } | undefined;

  constructor(readonly connection: Connection) {}

  /** Makes `name` an empty table with these columns. */
  async declare(name: string, columns: readonly Column[]): Promise<void> {
    const before = this.#declared.get(name);
    if (before === columns || isDeepStrictEqual(before, columns)) return;
    this.#declared.set(name, columns);
    this.#hasCollatedTable ||= columns.some(({ collations }) => collations);
    // A list of columns takes half the time, and cannot hold every type that a query can.
    const definition = columns.every(({ type, collations }) => isCommonType(type) && !collations)
      ? `(${columns.map((column) => `${ident(column.name)} ${column.type}`).join(', ')})`
      : `AS ${emptyRelation(columns)}`;
    // A table cannot hold an unnamed struct, and a view over one can give it.
    const table = hasUnnamed(columns) ? ident(`${RESERVED_PREFIX}_named_${name}`) : ident(name);
    const wasView = before !== undefined && hasUnnamed(before);
    if (before && wasView !== hasUnnamed(columns))
      await this.connection.rows(`DROP ${wasView ? 'VIEW' : 'TABLE'} ${ident(name)}`);
    await this.connection.rows(`CREATE OR REPLACE TEMP TABLE ${table} ${definition}`);
    if (hasUnnamed(columns))
      await this.connection.rows(
        `CREATE OR REPLACE TEMP VIEW ${ident(name)} AS ${withoutFieldNames(`FROM ${table}`, columns)}`,
      );
    this.#lastBound = undefined;
  }

  /** Gives the clock functions the definitions that they have in a run. */
  async fixClock(): Promise<void> {
    if (!this.#hasClock) await this.connection.rows(clockStatements('2000-01-01T00:00:00Z'));
    this.#hasClock = true;
  }

  /** Makes `$name` this value. */
  async assign(variable: Variable): Promise<void> {
    await setVariable(this.connection, variable);
    this.#lastBound = undefined;
  }

  /** Repeated names are numbered, as DuckDB does when it stores a result. */
  async columns(query: string): Promise<Column[]> {
    const all = `SELECT * FROM (${query})`;
    const plan = await this.plan(all);
    this.#lastBound = { query, operators: treesAt(plan, 'children')[0] };
    const planned = columnsInPlan(plan);
    if (planned) return planned;
    const typed = (await describe(this.connection, all)).map(describedColumn);
    const mayCollate = this.#hasCollatedTable || /collate/i.test(query);
    return mayCollate ? findCollations(this.connection, query, typed) : typed;
  }

  plan(query: string): Promise<Tree | undefined> {
    return boundPlan(this.connection, query);
  }

  /** Like `plan`, but its positions mean nothing. For the SQL that was bound last, it is already there. */
  async operators(query: string): Promise<Tree | undefined> {
    const known = this.#lastBound?.query === query ? this.#lastBound.operators : undefined;
    return known ?? this.plan(query);
  }

  /** Binds the user's SQL, and fails with each mistake in it that can be told apart. */
  async bind(written: UserSql, context: BindContext): Promise<Bound> {
    const found: Diagnostic[] = [];
    let sql = written;
    for (;;) {
      const outcome = await this.#withNarrowing(sql, context);
      if ('columns' in outcome) {
        if (found.length > 0) throw new Failure(found);
        await this.#refuseRowId(outcome.sql, context);
        return outcome;
      }
      const { problem } = outcome;
      const name = missingColumn(problem);
      if (name === undefined) throw new Failure(found.length > 0 ? found : [explain(problem, outcome.sql)]);
      found.push(explainMissingColumn(name, problem, outcome.sql, context));
      // DuckDB stops at the first unknown column; a null in its place lets it reach the next.
      const next = withoutColumn(sql, name);
      if (next.sql === sql.sql || found.length === UNKNOWN_COLUMNS_AT_MOST) throw new Failure(found);
      sql = next;
    }
  }

  async #attempt(sql: UserSql, statement: BindContext['statement']): Promise<Bound | Unbound> {
    try {
      return { sql, columns: await this.columns(statement(sql.sql)) };
    } catch (thrown) {
      if (!(thrown instanceof SqlError)) throw thrown;
      return { sql, problem: thrown };
    }
  }

  /** Binds the SQL as it is written, or else with casts where only 32 bits are taken. */
  async #withNarrowing(sql: UserSql, { statement, variables }: BindContext): Promise<Bound | Unbound> {
    const written = await this.#attempt(sql, statement);
    if ('columns' in written) return written;
    // Casting all integer parameters comes first, as locks pin the column types that result.
    const isInteger = (token: Token): boolean =>
      token.kind === 'param' &&
      variables.some(({ name, type }) => type === 'BIGINT' && sameName(`$${name}`, token.text));
    const cast = sql.replacing((token) => (isInteger(token) ? `CAST(${sql.textOf(token)} AS INTEGER)` : undefined));
    const outcome = cast.sql === sql.sql ? written : await this.#attempt(cast, statement);
    return 'columns' in outcome ? outcome : this.#narrowCalls(written, statement);
  }

  /** DuckDB stops at the first call that it refuses, so each round gets past one. */
  async #narrowCalls(failed: Unbound, statement: BindContext['statement']): Promise<Bound | Unbound> {
    const pointedAt = ({ sql, problem }: Unbound): Token | undefined => offendingToken(problem, sql, undefined);
    const { sql, problem } = failed;
    for await (const narrowed of narrowings(this.connection, sql, problem, offsetIn(sql, problem))) {
      if (narrowed.sql === sql.sql) continue;
      const next = await this.#attempt(narrowed, statement);
      if ('columns' in next) return next;
      if (next.problem.detail.name === INTEGER_CHECK) continue;
      const last = await this.#narrowCalls(next, statement);
      // A call that the casts do not help is reported with the types that the user gave it.
      return 'problem' in last && pointedAt(last) === pointedAt(failed) ? failed : last;
    }
    return failed;
  }

  /** The empty tables have a `rowid`, and the views that a run reads do not. */
  async #refuseRowId(sql: UserSql, { statement }: BindContext): Promise<void> {
    const token = sql.tokens.find((each) => sameName(nameOf(each), 'rowid'));
    if (!token || this.#declared.size === 0) return;
    const views = [...this.#declared.keys()].map((name) => `${ident(name)} AS (FROM temp.${ident(name)})`);
    const outcome = await this.#attempt(sql, (text) => `WITH ${views.join(', ')} FROM (${statement(text)})`);
    if ('columns' in outcome) return;
    const help = 'number the rows in their order with row_number() over (), in a subquery or an earlier step';
    fail('unknown-column', 'sources and tasks have no rowid', sql.placeOf(token), help);
  }
}

function withoutColumn(sql: UserSql, name: string): UserSql {
  const { tokens } = sql;
  const replacements = new Map<Token | undefined, string>();
  for (const [index, token] of tokens.entries()) {
    if (!sameName(nameOf(token), name) || tokens[index + 1]?.text === '(') continue;
    replacements.set(token, 'NULL');
    if (tokens[index - 1]?.text === '.') replacements.set(tokens[index - 1], '').set(tokens[index - 2], '');
  }
  return sql.replacing((token) => replacements.get(token));
}
