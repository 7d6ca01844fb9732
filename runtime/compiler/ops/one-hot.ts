import { fail } from '../../diagnostics/diagnostic.js';
import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import { defineOp, without } from './op.js';
import { spreadValues } from './spread.js';

export const oneHot = defineOp({
  name: 'one_hot',
  summary: 'Makes a 0/1 column `<column>_<value>` for each value of a column.',
  details:
    'The new columns come last, sorted by value. A null gives 0 in all. Without `values`, they are taken from the ' +
    'data when the pipeline is compiled. With it, any other value gives 0 in all, and a warning.',
  example: '{ column: status, values: [open, paid] }',
  shape: s.record({
    column: s.required(s.column, 'The column to encode.'),
    values: s.optional(s.list(s.literal, 1), 'The values that get a column. Default: all in the data.'),
    keep: s.optional(s.boolean, 'Whether the original column stays. Default: false.', false),
  }),
  async compile({ column: arg, values: listed, keep }, chain): Promise<void> {
    const column = chain.column(arg);
    let values = await spreadValues(chain, column, listed, 'allowed');
    if (listed) {
      const all = `list_sort([${values.map(({ sql }) => sql).join(', ')}])`;
      const ranks = await chain.constants(values.map(({ sql }) => `list_position(${all}, ${sql})`));
      values = values.map((value, index) => ({ ...value, rank: Number(ranks[index]) })).sort((a, b) => a.rank - b.rank);
    }
    const drop = keep ? [] : [column];
    const flags = values.map(({ text, sql }) => ({
      name: `${column.name}_${text}`,
      sql: `CAST(${ident(column.name)} IS NOT DISTINCT FROM ${sql} AS BIGINT)`,
      from: [column, `is ${sql}`],
    }));
    const names = [...without(chain.columns, drop), ...flags].map(({ name }) => name);
    if (names.length === 0)
      fail('invalid-value', 'the data has no values, so no column would be left', arg.place, 'list them under values');
    chain.requireDistinct(
      names,
      arg.place,
      'rename the other column, or bring values that differ only in case together with lower()',
    );
    return chain.assign(flags, { drop });
  },
});
