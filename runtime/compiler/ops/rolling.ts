import { fail } from '../../diagnostics/diagnostic.js';
import * as s from '../../spec/shape.js';
import { ident, idents } from '../../sql/quote.js';
import { familyOf, isExact } from '../../sql/types.js';
import { defineOp } from './op.js';
import { ROW } from './step.js';

const FUNCTIONS = { mean: 'avg', sum: 'sum', min: 'min', max: 'max', std: 'stddev_samp' } as const;

export const rolling = defineOp({
  name: 'rolling',
  summary: 'Computes an aggregate over each row and the rows just before it.',
  details:
    'The window follows the current row order, so sort first. Nulls in it are passed over. `std` is the sample deviation.',
  example: '{ column: amount, window: 7, agg: mean, into: weekly, by: region, min_periods: 1 }',
  shape: s.record({
    column: s.required(s.column, 'The column to aggregate.'),
    window: s.required(s.integer(1), 'How many rows, the current one included.'),
    agg: s.required(s.oneOf('mean', 'sum', 'min', 'max', 'std'), 'The aggregate.'),
    into: s.required(s.column, 'The column for the result.'),
    by: s.optional(s.list(s.column), 'Gives each group of these columns its own window.'),
    min_periods: s.optional(
      s.integer(0),
      'With fewer values than this in the window, the result is null. Default: `window`.',
    ),
  }),
  compile({ column: arg, window, agg, into, by = [], min_periods: least = window }, chain): Promise<void> {
    const column = agg === 'min' || agg === 'max' ? chain.column(arg) : chain.numericColumn(arg);
    const groups = chain.columnList(by);
    if (least > window)
      fail('invalid-value', `min_periods is ${least}, more than the window of ${window}`, chain.op.place, 'lower it');
    const rounds = agg === 'std' || !isExact(column.type);
    // DuckDB adds in a tree over several groups at once, and the plan decides which groups share one.
    const cause = agg !== 'std' && familyOf(column.type) === 'float' ? 'remediable' : 'other';
    chain.require({ oneThread: rounds, evenBatches: rounds && groups.length > 0 }, cause);
    const over = `OVER (${groups.length > 0 ? `PARTITION BY ${idents(groups)} ` : ''}ORDER BY ${ROW} ROWS ${window - 1} PRECEDING)`;
    const value = ident(column.name);
    const sql = `CASE WHEN count(${value}) ${over} >= ${least} THEN ${FUNCTIONS[agg]}(${value}) ${over} END`;
    return chain.assign(
      [{ name: chain.newName(into), sql, from: [`rolling ${agg} ${window} ${least}`, column, ...groups] }],
      { order: 'reads' },
    );
  },
});
