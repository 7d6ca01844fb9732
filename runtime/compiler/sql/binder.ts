// Asks DuckDB for columns and types, against empty tables, on a connection that can reach no file.

import { type Diagnostic, error, Failure } from '../../diagnostics/diagnostic.js';
import { closest, quoted, shortened, suggest } from '../../diagnostics/wording.js';
import { sameName } from '../../plan/names.js';
import type { Column, Variable } from '../../plan/plan.js';
import { boundPlan, type Connection, describe, SqlError } from '../../sql/connection.js';
import { emptyRelation, ident } from '../../sql/quote.js';
import { canonicalType, typeName } from '../../sql/types.js';
import { required } from '../../util/required.js';
import type { Tree } from './syntax-tree.js';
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

/** The token that DuckDB points at, or else the first one that its message names. */
function offendingToken(problem: SqlError, sql: UserSql, name: string | undefined): Token | undefined {
  const { statement, offset } = problem.detail;
  const start = offset === undefined ? -1 : statement.lastIndexOf(sql.sql, offset);
  const pointed = start >= 0 && (offset ?? 0) < start + sql.sql.length ? sql.tokenAt((offset ?? 0) - start) : undefined;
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

  constructor(readonly connection: Connection) {}

  /** Makes `name` an empty table with these columns. */
  async declare(name: string, columns: readonly Column[]): Promise<void> {
    if (this.#declared.get(name) === columns) return;
    this.#declared.set(name, columns);
    await this.connection.rows(`CREATE OR REPLACE TEMP TABLE ${ident(name)} AS ${emptyRelation(columns)}`);
  }

  /** Repeated names are numbered, as DuckDB does when it stores a result. */
  async columns(query: string): Promise<Column[]> {
    const columns = await describe(this.connection, `SELECT * FROM (${query})`);
    return columns.map(({ name, type }) => ({ name, type: canonicalType(type) }));
  }

  plan(query: string): Promise<Tree | undefined> {
    return boundPlan(this.connection, query);
  }

  /** Binds the user's SQL, and fails with each mistake in it that can be told apart. */
  async bind(written: UserSql, context: BindContext): Promise<Bound> {
    const found: Diagnostic[] = [];
    let sql = written;
    for (;;) {
      const outcome = await this.#attempt(sql, context);
      if (!(outcome instanceof SqlError)) {
        if (found.length > 0) throw new Failure(found);
        return outcome;
      }
      const name = missingColumn(outcome);
      if (name === undefined) throw new Failure(found.length > 0 ? found : [explain(outcome, sql)]);
      found.push(explainMissingColumn(name, outcome, sql, context));
      // DuckDB stops at the first unknown column; a null in its place lets it reach the next.
      const next = withoutColumn(sql, name);
      if (next.sql === sql.sql || found.length === UNKNOWN_COLUMNS_AT_MOST) throw new Failure(found);
      sql = next;
    }
  }

  async #attempt(sql: UserSql, context: BindContext): Promise<Bound | SqlError> {
    // `date + $days` and `round(x, $digits)` take only 32 bits, and forge's integers have 64.
    const isInteger = (token: Token): boolean =>
      token.kind === 'param' &&
      context.variables.some(({ name, type }) => type === 'BIGINT' && sameName(`$${name}`, token.text));
    const narrowed = sql.replacing((token) => (isInteger(token) ? `CAST(${sql.textOf(token)} AS INTEGER)` : undefined));
    let first: SqlError | undefined;
    for (const variant of narrowed.sql === sql.sql ? [sql] : [sql, narrowed]) {
      try {
        return { sql: variant, columns: await this.columns(context.statement(variant.sql)) };
      } catch (thrown) {
        if (!(thrown instanceof SqlError)) throw thrown;
        first ??= thrown;
      }
    }
    return required(first, 'the binding error');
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
