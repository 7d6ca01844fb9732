import { fail, mapAll } from '../../diagnostics/diagnostic.js';
import { listed, quoted } from '../../diagnostics/wording.js';
import { findNamed } from '../../plan/names.js';
import type { TableInfo } from '../../plan/plan.js';
import { type Column, NO_CONSTRAINTS, type Query } from '../../plan/plan.js';
import * as s from '../../spec/shape.js';
import { SpecString } from '../../spec/spec-string.js';
import { shown } from '../../sql/exact-cast.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { comparable, finestDecimal, typeName } from '../../sql/types.js';
import type { Chain } from './chain.js';
import { defineOp } from './op.js';
import { type Computed, numbered, ROW } from './step.js';

interface Key {
  readonly left: Column;
  readonly right: Column;
  readonly arg: SpecString;
}

const shape = s.record({
  with: s.required(s.table, 'The table on the right.'),
  on: s.required(
    s.either(s.list(s.column, 1), s.lookup('column', s.column, 1)),
    'Key columns that both sides have, or `{ left_column: right_column }`.',
  ),
  how: s.optional(
    s.oneOf('inner', 'left', 'right', 'full', 'semi', 'anti'),
    'Which rows without a match stay. Default: `inner`.',
    'inner',
  ),
  expect: s.optional(
    s.oneOf('one_to_one', 'many_to_one'),
    'Fails the task if a key repeats on a side that should have it once.',
  ),
  prefix: s.optional(s.plainText, 'Goes before the name of every column that the right table adds.'),
});

function keysOf(on: s.Infer<typeof shape>['on'], chain: Chain, table: TableInfo): Key[] {
  const pairs = on.map((each) => (each instanceof SpecString ? { key: each, value: each } : each));
  return mapAll(pairs, ({ key, value }) => {
    const left = chain.column(key);
    const right = chain.column(value, table);
    if (!comparable(left.type, right.type)) {
      const message = `the key ${quoted(left.name)} is ${typeName(left.type)}, but ${table.name}.${right.name} is ${typeName(right.type)}`;
      fail('type-mismatch', message, key.place, 'cast one side, or declare the type under its source');
    }
    return { left, right, arg: key };
  });
}

/** Null keys match nothing, so they may repeat. */
function repeatedKey(input: string, keys: readonly Column[], side: string): string {
  const values = keys.map(({ name }) => `${literal(`${name} = `)} || ${shown(ident(name))}`).join(" || ', ' || ");
  const present = keys.map(({ name }) => `${ident(name)} IS NOT NULL`).join(' AND ');
  return `SELECT ${literal(`${side} has `)} || count(*) || ' rows with ' || ${values} FROM ${input} WHERE ${present}
    GROUP BY ${idents(keys)} HAVING count(*) > 1 ORDER BY ${idents(keys)} LIMIT 1`;
}

async function expectCardinality(expect: string, keys: readonly Key[], chain: Chain, table: TableInfo): Promise<void> {
  const leftKeys = keys.map((key) => key.left);
  const rightKeys = keys.map((key) => key.right);
  const sql = repeatedKey(ident(table.name), rightKeys, table.name);
  const queries: Query[] = [{ sql, tables: [table.name], variables: [], clock: 'none', determinism: NO_CONSTRAINTS }];
  if (expect === 'one_to_one') queries.push(await chain.over((input) => repeatedKey(input, leftKeys, 'the left side')));
  for (const query of queries) {
    const help = `the join expects ${expect}: deduplicate that side, or add a column to the key`;
    chain.expect({ query, severity: 'error', code: 'join-cardinality', help, place: chain.op.place });
  }
}

export const join = defineOp({
  name: 'join',
  summary: 'Adds the columns of another table to the rows whose keys match.',
  details:
    "The result has the left table's columns, then the right table's other than its keys; `semi` and `anti` add none. " +
    'Rows are in left order, then right order, with unmatched right rows last. Null keys match nothing. Two columns ' +
    'of one name are an error unless `prefix` is given, and so is a text key against a number.',
  example: '{ with: customers, on: { customer_id: id }, how: left, expect: many_to_one }',
  shape,
  async compile({ with: name, on, how = 'inner', expect, prefix = '' }, chain): Promise<void> {
    const table = await chain.table(name.text);
    const keys = keysOf(on, chain, table);
    const left = chain.columns;
    const onlyFilters = how === 'semi' || how === 'anti';
    const added = onlyFilters ? [] : table.columns.filter((column) => !keys.some(({ right }) => right === column));
    const clashes = added
      .filter((column) => findNamed(left, prefix + column.name))
      .map((column) => quoted(prefix + column.name));
    if (clashes.length > 0) {
      fail(
        'duplicate-column',
        `both sides have ${listed(clashes)}`,
        name.place,
        `add prefix: ${table.name}_, or rename or drop them first`,
      );
    }
    if (expect) await expectCardinality(expect, keys, chain, table);

    // A key of two numeric types is compared in the wider one, which must hold both exactly.
    const pairs = keys.map((key) => `coalesce(NULL::${key.left.type}, NULL::${key.right.type})`);
    const common = await chain.describe(`SELECT ${pairs.join(', ')}`);
    const sides = keys.map((key, index) => {
      const wider = common[index]?.type === 'DOUBLE' ? 'DOUBLE' : finestDecimal([key.left.type, key.right.type]);
      const side = (alias: string, column: Column): string => {
        const sql = `${alias}.${ident(column.name)}`;
        return wider ? chain.exactly(column, wider, key.arg.place, sql) : sql;
      };
      return { ...key, sql: [side('l', key.left), side('r', key.right)] };
    });
    const foreign = (column: Column): { table: string; column: string } => ({ table: table.name, column: column.name });
    const computes: Computed[] = added.map((column) => ({ name: prefix + column.name, from: [foreign(column)] }));
    const items = left.map((column) => {
      const key = how === 'right' || how === 'full' ? sides.find((each) => each.left === column) : undefined;
      if (!key) return `l.${ident(column.name)}`;
      computes.push({ name: column.name, from: [column, foreign(key.right)] });
      return `coalesce(${key.sql.join(', ')}) AS ${ident(column.name)}`;
    });
    items.push(...added.map((column) => `r.${ident(column.name)} AS ${ident(prefix + column.name)}`));

    const matchesOnce = onlyFilters || (expect !== undefined && (how === 'inner' || how === 'left'));
    const sql = (input: string, ordered: boolean): string => {
      const right = ordered && !matchesOnce ? numbered(ident(table.name)) : ident(table.name);
      const order = ordered ? ` ORDER BY l.${ROW} NULLS LAST${matchesOnce ? '' : `, r.${ROW}`}` : '';
      const condition = sides.map((key) => key.sql.join(' = ')).join(' AND ');
      return `SELECT ${items.join(', ')} FROM ${ordered ? numbered(input) : input} AS l ${how.toUpperCase()} JOIN ${right} AS r ON ${condition}${order}`;
    };
    const rows = [`${how} join`, { table: table.name }, ...keys.flatMap((key) => [key.left, foreign(key.right)])];
    return chain.add({ sql, order: 'keeps', computes, rows });
  },
});
