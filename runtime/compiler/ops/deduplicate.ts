import * as s from '../../spec/shape.js';
import { idents } from '../../sql/quote.js';
import { defineOp } from './op.js';
import { numbered, orderByRow, ROW } from './step.js';

export const deduplicate = defineOp({
  name: 'deduplicate',
  summary: 'Keeps one row of each set that agree on the `by` columns, or on all.',
  details: 'Nulls count as equal to one another. The rows kept stay where they were.',
  example: '{ by: [id], keep: last }',
  shape: s.record({
    by: s.optional(s.list(s.column, 1), 'The columns that identify a row. Default: all.'),
    keep: s.optional(s.oneOf('first', 'last'), 'Which row of a set stays. Default: `first`.', 'first'),
  }),
  keepsColumns: true,
  compile({ by, keep = 'first' }, chain): Promise<void> {
    const { columns } = chain;
    const keys = by ? chain.columnList(by) : columns;
    const position = `row_number() OVER (PARTITION BY ${idents(keys)} ORDER BY ${ROW}${keep === 'last' ? ' DESC' : ''})`;
    const sql = (input: string, ordered: boolean): string =>
      `SELECT ${idents(columns)} FROM ${numbered(input)} QUALIFY ${position} = 1${orderByRow(ordered)}`;
    return chain.add({ sql, order: 'reads', picksByOrder: by !== undefined, rows: [`keep ${keep}`, ...keys] }, columns);
  },
});
