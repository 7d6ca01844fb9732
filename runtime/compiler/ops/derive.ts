import * as s from '../../spec/shape.js';
import { rowWise } from '../scope.js';
import { orderOf } from './chain.js';
import { defineOp } from './op.js';

export const derive = defineOp({
  name: 'derive',
  summary: 'Computes columns from expressions.',
  details:
    'Later entries see earlier ones. An existing name is replaced in place, and a new one is appended. An expression ' +
    'may hold window functions and subqueries; `unnest` makes a row of each item.',
  example: '{ tax: amount * 0.2, gross: "round(amount + tax, 2)" }',
  shape: s.entries('column', s.expression, 1),
  async compile(entries, chain): Promise<void> {
    for (const { key, value } of entries) {
      await chain.making(key.text, async () => {
        const expression = rowWise(await chain.expression(value), value);
        const rows = expression.sensitivity.multipliesRows ? [expression] : undefined;
        // The rows that one row becomes share its number, so only one thread keeps them in order.
        if (rows && orderOf(expression) !== 'keeps') chain.require({ oneThread: true, evenBatches: true });
        await chain.assign([{ name: chain.newName(key), sql: expression.sql, from: [expression] }], {
          order: orderOf(expression),
          rows,
        });
      });
    }
  },
});
