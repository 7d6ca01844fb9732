import { fail } from '../../diagnostics/diagnostic.js';
import * as s from '../../spec/shape.js';
import { SpecString } from '../../spec/spec-string.js';
import { ident, RESERVED_PREFIX } from '../../sql/quote.js';
import type { Expression } from '../scope.js';
import { aggregate, groupBy, orderByKeys, orderRead } from './aggregates.js';
import { defineOp } from './op.js';
import { spreadValues } from './spread.js';

const cellName = (index: number): string => `${RESERVED_PREFIX}_cell${index}`;

export const pivot = defineOp({
  name: 'pivot',
  summary: 'Makes a row of each group and a column of each value of `on`.',
  details:
    'Rows come out ordered by their keys. Columns are named by the value, or `<value>_<name>` where `compute` is a ' +
    'mapping. An empty cell holds the aggregate of no rows: 0 for a count, else null. Without `values`, they are ' +
    'taken from the data when the pipeline is compiled, and sorted. Rows with a null or an unlisted value give a warning.',
  example: '{ by: [region], on: status, compute: sum(amount), values: [open, paid] }',
  shape: s.record({
    by: s.optional(s.list(s.column), 'The columns whose values make a row. Default: there is one row.'),
    on: s.required(s.column, 'The column whose values become columns.'),
    compute: s.required(
      s.either(s.expression, s.entries('column', s.expression, 1)),
      'The aggregate in each cell, or several by name.',
    ),
    values: s.optional(s.list(s.literal, 1), 'The values that get a column, in order. Default: all in the data.'),
  }),
  async compile({ by = [], on: arg, compute, values: listed }, chain): Promise<void> {
    const grouping = chain.columnList([...by, arg]);
    const keys = grouping.slice(0, -1);
    const on = chain.column(arg);
    const cells: { suffix: string; expression: Expression }[] = [];
    for (const { key, value } of compute instanceof SpecString ? [{ key: undefined, value: compute }] : compute) {
      // A cell that has no rows has no keys either.
      cells.push({ suffix: key ? `_${key.text}` : '', expression: await aggregate(chain, value, []) });
    }
    const values = await spreadValues(chain, on, listed, 'left out');
    const { subject, emptyInput } = chain;
    const spread = values.flatMap(({ text, sql }) =>
      cells.map(({ suffix, expression }, index) => {
        const own = `FILTER (WHERE ${ident(on.name)} = ${sql})`;
        const ofNoRows = `(SELECT ${expression.sql} FROM ${emptyInput} AS ${ident(subject)} GROUP BY ())`;
        const cell = `CASE WHEN count(*) ${own} = 0 THEN ${ofNoRows} ELSE first(${cellName(index)}) ${own} END`;
        return { name: text + suffix || '(empty)', cell, from: [on, `is ${sql}`, expression] };
      }),
    );
    const names = [...keys, ...spread].map(({ name }) => name);
    if (names.length === 0)
      fail('invalid-value', 'the data has no values, so there would be no column', arg.place, 'list them under values');
    chain.requireDistinct(
      names,
      arg.place,
      'rename the key, or bring values that differ only in case together with lower()',
    );
    const inner = [
      ...grouping.map(({ name }) => ident(name)),
      ...cells.map(({ expression }, index) => `${expression.sql} AS ${cellName(index)}`),
    ];
    const outer = [
      ...keys.map(({ name }) => ident(name)),
      ...spread.map(({ name, cell }) => `${cell} AS ${ident(name)}`),
    ];
    const sql = (input: string, ordered: boolean): string =>
      `SELECT ${outer.join(', ')} FROM (SELECT ${inner.join(', ')} FROM ${input} AS ${ident(subject)} ${groupBy(grouping)}) ${groupBy(keys)}${orderByKeys(keys, ordered)}`;
    chain.sorted = false;
    const expressions = cells.map((cell) => cell.expression);
    return chain.add({
      sql,
      ...orderRead(chain, keys, expressions),
      computes: spread,
      groups: true,
      rows: ['group', ...keys],
    });
  },
});
