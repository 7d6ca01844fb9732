import * as s from '../../spec/shape.js';
import { defineOp } from './op.js';

export const limit = defineOp({
  name: 'limit',
  summary: 'Keeps the first rows.',
  example: '10',
  shape: s.integer(0),
  keepsColumns: true,
  compile(count, chain): Promise<void> {
    return chain.add(
      {
        sql: (input) => `SELECT * FROM ${input} LIMIT ${count}`,
        order: 'reads',
        picksByOrder: true,
        rows: [`limit ${count}`],
      },
      chain.columns,
    );
  },
});
