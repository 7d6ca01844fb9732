// What an op or an assertion can see and ask for while it is compiled.

import { type Diagnostic, Failure, fail, mapAll } from '../diagnostics/diagnostic.js';
import { quoted, suggest } from '../diagnostics/wording.js';
import { findNamed, foldName, sameName } from '../plan/names.js';
import type { TableInfo } from '../plan/plan.js';
import {
  type Column,
  type DeterminismConstraints,
  NO_CONSTRAINTS,
  type Origin,
  type Output,
  type Query,
  type SourceLocation,
  type Variable,
} from '../plan/plan.js';
import type { SpecString } from '../spec/spec-string.js';
import { emptyRelation } from '../sql/collations.js';
import { type Cell, firstRow } from '../sql/connection.js';
import { ident, literal, RESERVED_PREFIX, SELF, variable } from '../sql/quote.js';
import { comparable, isNumeric, typeName } from '../sql/types.js';
import { withFieldNames, withoutFieldNames } from '../sql/unnamed-structs.js';
import { required } from '../util/required.js';
import { type Namespace, withItem } from './drafts.js';
import { catalogOf } from './lineage/index.js';
import type { Catalog } from './lineage/queries.js';
import type { Outline } from './outline.js';
import type { Binder, Bound } from './sql/binder.js';
import { keepDecimalPlaces, usesDecimals } from './sql/decimal-scale.js';
import {
  type Analysis,
  analyse,
  combineConstraints,
  type OrderedQuery,
  withDeterministicOrder,
} from './sql/deterministic-order.js';
import { finerClock, type GuardedSql } from './sql/guard.js';
import { type Forms, parallelForms } from './sql/parallel-forms.js';
import { nameOf } from './sql/tokens.js';
import { fitTexts, fitValues, resolveType } from './values.js';

export interface TaskContext {
  readonly outline: Outline;
  readonly names: Namespace;
  readonly binder: Binder;
  /** The tables whose columns are known so far. */
  readonly known: ReadonlyMap<string, TableInfo>;
  readonly variables: readonly Variable[];
  /** The programs that the policy allows. */
  readonly commands: readonly string[];
  readonly outputsOf: (task: string) => readonly Output[];
  readonly tracesLineage: boolean;
  readonly diagnostics: Diagnostic[];
  /** The task reads the fields of unnamed structs as v1, v2 and so on. */
  readonly namesFields?: boolean;
}

export interface Expression {
  /** In brackets, so that it can stand anywhere. */
  readonly sql: string;
  readonly type: string;
  readonly sensitivity: Analysis;
  readonly guarded: GuardedSql;
}

/** Stops compiling this part, for an error that is already reported. */
export function abandon(): never {
  throw new Failure([]);
}

/** The empty table that expressions are tried on. */
const PROBE = `${RESERVED_PREFIX}_probe`;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export class Scope {
  /** What messages and correlated subqueries call the current rows. */
  subject: string;
  columns: readonly Column[];
  readonly origins: Origin[] = [];
  /** Columns that a failed op was to make. Uses of them are not reported again. */
  readonly lost: string[] = [];
  readonly ownNames = new Set<string>();
  /** A LIMIT in the SQL takes the first rows of a table. */
  limitsScan = false;
  /** The SQL needs one thread, if at all, only for aggregates that have a remedy. */
  protected isRemediable = true;
  #determinism = NO_CONSTRAINTS;
  #clock: Query['clock'] = 'none';
  readonly #tables = new Set<string>();
  readonly #variables = new Set<string>();

  /** `own` is the task's result, which only its assertions can read. */
  constructor(
    protected readonly context: TaskContext,
    start: TableInfo,
    private readonly own?: TableInfo,
  ) {
    this.subject = start.name;
    this.columns = this.#asRead(start).columns;
  }

  /** What the SQL compiled in this scope reads, and its determinism constraints. */
  get needs(): Omit<Query, 'sql'> {
    return {
      tables: [...this.#tables],
      variables: [...this.#variables],
      clock: this.#clock,
      determinism: this.#determinism,
      namesFields: this.context.namesFields,
    };
  }

  #asRead(table: TableInfo): TableInfo {
    return this.context.namesFields ? { ...table, columns: withFieldNames(table.columns) } : table;
  }

  get catalog(): Catalog {
    return catalogOf((name) => this.tableNamed(name), this.context.variables, this.context.outline.draft.item);
  }

  require(constraints: Partial<DeterminismConstraints>, cause: 'remediable' | 'other' = 'other'): void {
    if (constraints.oneThread && cause === 'other') this.isRemediable = false;
    this.#determinism = combineConstraints(this.#determinism, { ...NO_CONSTRAINTS, ...constraints });
  }

  readClock(clock: Query['clock']): void {
    this.#clock = finerClock(this.#clock, clock);
  }

  report(diagnostic: Diagnostic): void {
    this.context.diagnostics.push(diagnostic);
  }

  columnNamed(
    name: string,
    place: SourceLocation,
    table: TableInfo = { name: this.subject, columns: this.columns },
  ): Column {
    const found = findNamed(table.columns, name) ?? findNamed(table.columns, name.replace(/^"(.*)"$/s, '$1'));
    if (found) return found;
    if (this.lost.some((lost) => sameName(lost, name))) abandon();

    const isList = name.includes(',') && name.split(',').every((part) => findNamed(table.columns, part.trim()));
    const help = isList ? `write a list: [${name}]` : suggest(name, table.columns, 'columns');
    return fail('unknown-column', `${table.name} has no column ${quoted(name)}`, place, help);
  }

  column(arg: SpecString, table?: TableInfo): Column {
    return this.columnNamed(arg.text, arg.place, table);
  }

  /** Each column once. */
  columnList(args: readonly SpecString[]): Column[] {
    const columns = mapAll(args, (arg) => this.column(arg));
    const repeat = args[columns.findIndex((column, index) => columns.indexOf(column) < index)];
    if (repeat)
      fail('duplicate-column', `the column ${quoted(repeat.text)} is listed twice`, repeat.place, 'remove one');
    return columns;
  }

  /** The name for a column that is being made. */
  newName(arg: SpecString): string {
    const { text } = arg;
    if (text === '' || text.includes('\0') || foldName(text).startsWith(RESERVED_PREFIX)) {
      fail('invalid-value', `${quoted(text)} cannot name a column`, arg.place, 'choose another name');
    }
    return text;
  }

  numericColumn(arg: SpecString): Column {
    const column = this.column(arg);
    if (isNumeric(column.type)) return column;
    const help = 'cast it first, or declare its type under its source';
    return fail(
      'type-mismatch',
      `${quoted(column.name)} is ${typeName(column.type)}, and a number is needed`,
      arg.place,
      help,
    );
  }

  tableNamed(written: string, place?: SourceLocation): TableInfo {
    const { outline, names, known } = this.context;
    const name = withItem(written, outline.draft);
    const ownName = this.own && outline.selfNames.find((each) => sameName(each, name));
    if (this.own && ownName) {
      this.ownNames.add(ownName);
      return this.#asRead({ name: ownName, columns: this.own.columns });
    }
    const table = known.get(names.find(name) ?? '') ?? abandon();
    if (table.columns.length === 0) {
      fail(
        'unknown-table',
        `${table.name} makes no table`,
        place ?? outline.edges.get(table.name),
        'to wait for it, list it under needs; a command makes a table with stdout and columns',
      );
    }
    this.#tables.add(table.name);
    return this.#asRead(table);
  }

  /** A table that generated SQL is about to read. */
  async table(written: string): Promise<TableInfo> {
    const table = this.tableNamed(written);
    await this.context.binder.declare(table.name, table.columns);
    return table;
  }

  async reference(arg: SpecString): Promise<{ table: TableInfo; column: Column }> {
    const { names, outline } = this.context;
    const parts = names.splitReference(withItem(arg.text, outline.draft), arg.place);
    const table = await this.table(parts.table);
    return { table, column: this.columnNamed(parts.column, arg.place, table) };
  }

  type(arg: SpecString): Promise<string> {
    return resolveType(this.context.binder.connection, arg.text, arg.place);
  }

  /** The columns of generated SQL. */
  describe(sql: string): Promise<Column[]> {
    return this.context.binder.columns(sql);
  }

  /** The values of generated SQL that reads no table. */
  async constants(expressions: readonly string[]): Promise<Cell[]> {
    return expressions.length > 0 ? firstRow(this.context.binder.connection, `SELECT ${expressions.join(', ')}`) : [];
  }

  /** The current columns with no rows, to stand in a FROM clause. */
  get emptyInput(): string {
    return `(${withoutFieldNames(emptyRelation(this.columns), this.columns)})`;
  }

  /** SQL for values that the column must be able to hold. `$name` is that parameter. */
  async values(args: readonly SpecString[], column: Column): Promise<string[]> {
    const written = args.filter((arg) => !this.variableIn(arg));
    const fitted = await fitValues(
      this.context.binder.connection,
      written,
      column.type,
      `the column ${quoted(column.name)}`,
    );
    const texts = new Map(written.map((arg, index) => [arg, literal(required(fitted[index], 'a value'))]));
    return args.map((arg) => {
      const text = texts.get(arg);
      if (text === undefined) return this.#useVariable(arg, column);
      return column.type === 'VARCHAR' ? text : `CAST(${text} AS ${column.type})`;
    });
  }

  /** Those of the texts that the column can hold. */
  async fitting(texts: readonly string[], column: Column): Promise<string[]> {
    return (await fitTexts(this.context.binder.connection, texts, column.type)).flatMap((text) => text ?? []);
  }

  /** SQL for values that the column is only compared with, so that 0.5 can bound an integer. */
  async bounds(args: readonly SpecString[], column: Column): Promise<string[]> {
    const isNumber = (arg: SpecString): boolean => isNumeric(column.type) && NUMBER.test(arg.text);
    const others = await this.values(
      args.filter((arg) => !isNumber(arg)),
      column,
    );
    return args.map((arg) => (isNumber(arg) ? arg.text : required(others.shift(), 'a bound')));
  }

  /** `statement` puts the expression, and the current rows under their name, into the query that it will stand in. */
  async expression(
    arg: SpecString,
    statement = (sql: string, from: string): string => `SELECT ${sql} FROM ${from}`,
  ): Promise<Expression> {
    await this.context.binder.declare(PROBE, this.columns);
    const wrap = (sql: string): string => statement(`(${sql})`, `${PROBE} AS ${ident(this.subject)}`);
    const { guarded, bound } = await this.#bind(arg, wrap);
    const expected = await this.#widthOf(wrap, guarded);
    if (expected !== undefined && bound.columns.length !== expected) {
      fail(
        'sql-invalid',
        'the expression gives several columns',
        arg.place,
        'write one entry for each, or use a sql task',
      );
    }
    const sensitivity = await analyse(this.context.binder, guarded, wrap(bound.sql.sql));
    const { oneThread, evenBatches, longList } = sensitivity;
    this.require(
      { oneThread, evenBatches },
      sensitivity.given({ aggregates: true }).oneThread ? 'other' : 'remediable',
    );
    this.require({ oneThread: longList, scanOrder: true, longList });
    this.limitsScan ||= sensitivity.limitsScan;
    this.origins.push(...bound.sql.origins());
    const { type } = required(bound.columns.at(-1), "the expression's column");
    return { sql: `(${bound.sql.sql})`, type, sensitivity, guarded };
  }

  /** An expression that is true or false of each row. */
  async condition(arg: SpecString): Promise<Expression> {
    const expression = await this.expression(arg);
    if (expression.type !== 'BOOLEAN' && arg.scalar.value !== null) {
      const message = `a condition is needed, and this is ${typeName(expression.type)}`;
      fail('type-mismatch', message, arg.place, 'compare it with something, as in amount > 0');
    }
    const { multipliesRows, joins, order } = expression.sensitivity;
    if (multipliesRows && !joins && order === 'kept')
      fail(
        'sql-invalid',
        'unnest cannot stand in a condition',
        arg.place,
        'unnest in a derive first, or use list_contains',
      );
    return rowWise(expression, arg);
  }

  async query(arg: SpecString): Promise<OrderedQuery & { readonly guarded: GuardedSql }> {
    const { guarded, bound } = await this.#bind(arg, (sql) => sql);
    const ordered = await withDeterministicOrder(this.context.binder, guarded, bound);
    this.require(ordered.determinism);
    this.limitsScan ||= ordered.sensitivity.limitsScan;
    this.origins.push(...ordered.origins);
    return { ...ordered, guarded };
  }

  /** A whole statement around this scope's expressions, with their aggregates rewritten as a query's are. */
  async formsOf(sql: string): Promise<Forms> {
    const { binder } = this.context;
    const hasAggregates = this.#determinism.oneThread;
    for (const name of hasAggregates ? this.#tables : []) await this.table(name);
    if (hasAggregates && this.own) await binder.declare(SELF, this.columns);
    return parallelForms(binder, { sql, origins: this.origins }, { hasAggregates, hasWindows: false });
  }

  /** How many columns the statement has with a plain value in place, where `*` or COLUMNS could make it more. */
  async #widthOf(wrap: (sql: string) => string, { bound }: GuardedSql): Promise<number | undefined> {
    const mayExpand = bound.tokens.some((token) => /^(\*|columns|unnest)$/i.test(token.text));
    return mayExpand ? (await this.describe(wrap('NULL'))).length : undefined;
  }

  async #bind(arg: SpecString, statement: (sql: string) => string): Promise<{ guarded: GuardedSql; bound: Bound }> {
    const guarded = this.context.outline.guarded.get(arg) ?? abandon();
    if (guarded.bound.tokens.some((token) => this.lost.some((lost) => sameName(lost, nameOf(token))))) abandon();
    const tables: TableInfo[] = arg.role === 'query' ? [] : [{ name: this.subject, columns: this.columns }];
    for (const { name } of guarded.tables) tables.push(await this.table(name));
    for (const name of guarded.variables) this.#variables.add(name);
    this.readClock(guarded.clock);
    // With two arguments `age` reads no clock, but its errors must not depend on whether an earlier task did.
    if (guarded.clock !== 'none' || guarded.bound.tokens.some((token) => sameName(nameOf(token), 'age')))
      await this.context.binder.fixClock();
    const bound = await this.context.binder.bind(guarded.bound, {
      statement,
      subject: new Set(tables.map((table) => table.name)).size === 1 ? tables[0]?.name : undefined,
      columns: tables.flatMap((table) => table.columns),
      variables: this.context.variables,
    });
    const values = [
      ...tables.flatMap((table) => table.columns),
      ...this.context.variables.filter(({ name }) => guarded.variables.includes(name)),
    ];
    if (!usesDecimals(guarded.parsed.tree, values)) return { guarded, bound };
    return { guarded, bound: await keepDecimalPlaces(this.context.binder, bound, statement) };
  }

  /** The parameter that a value such as `$since` names. */
  variableIn({ text }: SpecString): Variable | undefined {
    return text.startsWith('$') ? findNamed(this.context.variables, text.slice(1)) : undefined;
  }

  #useVariable(arg: SpecString, column: Column): string {
    const { name, type } = this.variableIn(arg) ?? abandon();
    if (!comparable(type, column.type)) {
      const message = `${arg.text} is ${typeName(type)}, and ${quoted(column.name)} is ${typeName(column.type)}`;
      fail('type-mismatch', message, arg.place, "change the parameter's type");
    }
    this.#variables.add(name);
    return variable(name);
  }
}

/** Refuses an aggregate where a value for each row is needed. */
export function rowWise(expression: Expression, arg: SpecString): Expression {
  if (!expression.sensitivity.singleRow) return expression;
  const help = 'add OVER () to compute it across all rows, or use group_by';
  return fail('sql-invalid', 'an aggregate cannot stand here', arg.place, help);
}
