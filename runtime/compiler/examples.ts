import { fail, mapAll } from '../diagnostics/diagnostic.js';
import { listed, quoted, suggest } from '../diagnostics/wording.js';
import { findNamed } from '../plan/names.js';
import type { Column, Example, InlineRows, TableInfo, Variable } from '../plan/plan.js';
import { type Node, placeOf, toJson } from '../spec/node.js';
import type { ExampleSpec } from '../spec/pipeline.js';
import type { Entry } from '../spec/shape.js';
import { SpecString } from '../spec/spec-string.js';
import { emptyRelation } from '../sql/collations.js';
import { ident, literal } from '../sql/quote.js';
import { parseInstant } from '../util/instant.js';
import { getOrAdd } from '../util/maps.js';
import { withItem } from './drafts.js';
import { acceptValue, type DeclaredParam } from './params.js';
import { abandon, Scope, type TaskContext } from './scope.js';
import { fitTexts, fitValues } from './values.js';

type Row = readonly Entry<Node>[];

export interface ExampleContext extends TaskContext {
  readonly params: readonly DeclaredParam[];
  /** Every table that the task's result is computed from, however indirectly. */
  readonly upstream: () => ReadonlySet<string>;
}

/** A cell as text: its spelling, or JSON for a list or mapping. */
function cellOf(node: Node): SpecString | undefined {
  if (node.kind === 'scalar') return node.value === null ? undefined : new SpecString('literal', node);
  const text = JSON.stringify(toJson(node));
  return new SpecString('literal', { ...node, kind: 'scalar', value: text, text, style: 'plain' });
}

/** For each column that some row names, its cell in every row. */
function byColumn(rows: readonly Row[], table: TableInfo, scope: Scope): Map<Column, (SpecString | undefined)[]> {
  const cells = new Map<Column, (SpecString | undefined)[]>();
  mapAll(
    rows.flatMap((row, index) => row.map((entry) => ({ ...entry, index }))),
    ({ key, value, index }) => {
      const fields = getOrAdd(cells, scope.column(key, table), () => rows.map(() => undefined));
      fields[index] = cellOf(value);
    },
  );
  return cells;
}

function inline(
  count: number,
  filled: readonly { column: Column; texts: readonly (string | undefined)[] }[],
): InlineRows {
  const columns = filled.map(({ column }) => column);
  if (count === 0) return { sql: emptyRelation(columns), columns };
  const rows = Array.from({ length: count }, (_, row) =>
    filled.map(({ texts }) => (texts[row] === undefined ? 'NULL' : literal(texts[row]))),
  );
  const items = columns.map(({ name, type }, index) => `CAST(col${index} AS ${type}) AS ${ident(name)}`);
  return {
    sql: `SELECT ${items.join(', ')} FROM (VALUES ${rows.map((row) => `(${row.join(', ')})`).join(', ')})`,
    columns,
  };
}

/** A column's cells as text. `convert` gets those that are not null, and returns one text for each. */
async function cellTexts(
  cells: readonly (SpecString | undefined)[] = [],
  convert: (present: SpecString[]) => Promise<string[]>,
): Promise<(string | undefined)[]> {
  const texts = await convert(cells.filter((cell) => cell !== undefined));
  return cells.map((cell) => cell && texts.shift());
}

async function givenRows(rows: readonly Row[], table: TableInfo, context: TaskContext): Promise<InlineRows> {
  const cells = byColumn(rows, table, new Scope(context, table));
  const { connection } = context.binder;
  const filled = [];
  for (const column of table.columns) {
    const owner = `${table.name}.${column.name}`;
    const texts = await cellTexts(cells.get(column), (present) => fitValues(connection, present, column.type, owner));
    filled.push({ column, texts });
  }
  return inline(rows.length, filled);
}

/** An expected value that the column cannot hold is a failed test, not a broken spec, so it is compared as text. */
async function expectedRows(rows: readonly Row[], table: TableInfo, context: TaskContext): Promise<InlineRows> {
  const cells = byColumn(rows, table, new Scope(context, table));
  const { connection } = context.binder;
  const filled = [];
  for (const column of table.columns.filter((each) => cells.size === 0 || cells.has(each))) {
    const texts = await cellTexts(cells.get(column), async (present) => {
      const written = present.map(({ text }) => text);
      const fitted = await fitTexts(connection, written, column.type);
      return written.map((text, index) => fitted[index] ?? text);
    });
    filled.push({ column: { ...column, type: 'VARCHAR' }, texts });
  }
  return inline(rows.length, filled);
}

async function variablesOf(spec: ExampleSpec, { params, binder }: ExampleContext): Promise<Variable[]> {
  const variables: Variable[] = [];
  for (const { key, value } of spec.params ?? []) {
    const param = findNamed(params, key.text);
    if (!param)
      fail(
        'unknown-param',
        `there is no parameter ${quoted(key.text)}`,
        key.place,
        suggest(key.text, params, 'parameters'),
      );
    const accepted =
      value.scalar.value === null ? null : await acceptValue(binder.connection, param, value.text, value.place);
    variables.push({ name: param.name, type: param.type, value: accepted });
  }
  return variables;
}

export async function compileExample(
  spec: ExampleSpec,
  index: number,
  result: TableInfo,
  context: ExampleContext,
): Promise<Example> {
  if (result.columns.length === 0)
    fail(
      'conflicting-keys',
      `${result.name} makes no table for an example to expect`,
      placeOf(spec.node),
      'remove the example',
    );
  const given = [];
  for (const { key, value } of spec.given ?? []) {
    const name = context.names.resolve(withItem(key.text, context.outline.draft), key.place);
    const upstream = context.upstream();
    if (!upstream.has(name))
      fail(
        'unknown-table',
        `${result.name} does not read ${name}`,
        key.place,
        `it reads ${listed([...upstream]) || 'no table'}`,
      );
    given.push({ table: name, ...(await givenRows(value, context.known.get(name) ?? abandon(), context)) });
  }
  const asOf = spec.as_of && parseInstant(spec.as_of.text);
  if (spec.as_of && !asOf) {
    const { text, place } = spec.as_of;
    fail('invalid-value', `${quoted(text)} is not a time`, place, 'write one such as 2024-01-31T09:30:00Z');
  }
  return {
    name: spec.name ?? spec.description ?? `example ${index + 1}`,
    given,
    variables: await variablesOf(spec, context),
    asOf,
    expect: await expectedRows(spec.expect, result, context),
    place: placeOf(spec.node),
  };
}
