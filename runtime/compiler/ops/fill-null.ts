import { fail } from '../../diagnostics/diagnostic.js';
import * as s from '../../spec/shape.js';
import { ident, RESERVED_PREFIX } from '../../sql/quote.js';
import { isExact } from '../../sql/types.js';
import { defineOp } from './op.js';
import { ROW } from './step.js';

const COUNT = `${RESERVED_PREFIX}_count`;

export const fillNull = defineOp({
  name: 'fill_null',
  summary: 'Replaces the nulls of a column with a value, or by a strategy.',
  details:
    '`mean` and `median` make the column a double, so that the filling is not rounded. `mode` takes the smallest of ' +
    'the most frequent values. `forward` and `backward` take the nearest value in row order. Where there is nothing ' +
    'to fill from, the null stays.',
  example: '{ column: region, value: unknown }',
  shape: s.record({
    column: s.required(s.column, 'The column to fill.'),
    value: s.optional(s.literal, "A value of the column's type, or `$parameter`."),
    strategy: s.optional(s.oneOf('mean', 'median', 'mode', 'forward', 'backward'), 'How to find the value instead.'),
  }),
  async compile({ column: arg, value, strategy }, chain): Promise<void> {
    if ((value === undefined) === (strategy === undefined)) {
      fail(
        value ? 'conflicting-keys' : 'missing-key',
        'fill_null takes either value or strategy',
        chain.op.place,
        'give one of the two',
      );
    }
    const averages = strategy === 'mean' || strategy === 'median';
    const column = averages ? chain.numericColumn(arg) : chain.column(arg);
    const { name } = column;
    const sql = ident(name);
    const from = [column, `fill ${strategy}`];
    if (value) {
      const [filling = ''] = await chain.values([value], column);
      return chain.assign([{ name, sql: `coalesce(${sql}, ${filling})`, from: [column, `fill with ${filling}`] }]);
    }
    if (strategy === 'forward' || strategy === 'backward') {
      const nearest = `last_value(${sql} IGNORE NULLS) OVER (ORDER BY ${ROW}${strategy === 'backward' ? ' DESC' : ''} ROWS UNBOUNDED PRECEDING)`;
      return chain.assign([{ name, sql: nearest, from }], { order: 'reads' });
    }
    const exact = isExact(column.type);
    chain.require({ oneThread: !exact });
    const order = exact ? 'restores' : 'reads';
    if (averages) {
      const double = chain.exactly(column, 'DOUBLE', arg.place);
      // The median of decimals would be cut to their scale.
      const filling = strategy === 'mean' ? `avg(${sql})` : `median(CAST(${sql} AS DOUBLE))`;
      return chain.assign([{ name, sql: `coalesce(${double}, ${filling} OVER ())`, from }], { order });
    }
    await chain.assign([{ name: COUNT, sql: `count(${sql}) OVER (PARTITION BY ${sql})`, from }], { order });
    const mode = `(min({rarity: -${COUNT}, value: ${sql}}) OVER ()).value`;
    return chain.assign([{ name, sql: `coalesce(${sql}, ${mode})`, from }], { order, drop: chain.columns.slice(-1) });
  },
});
