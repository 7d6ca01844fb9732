import * as s from '../../spec/shape.js';
import { idents } from '../../sql/quote.js';
import { defineOp } from './op.js';

export const select = defineOp({
  name: 'select',
  summary: 'Keeps only these columns, in this order.',
  example: '[id, amount]',
  shape: s.list(s.column, 1),
  compile(names, chain): Promise<void> {
    const columns = chain.columnList(names);
    return chain.add({ sql: (input) => `SELECT ${idents(columns)} FROM ${input}`, order: 'keeps' }, columns);
  },
});
