import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import { familyOf } from '../../sql/types.js';
import { defineOp } from './op.js';

export const normalize = defineOp({
  name: 'normalize',
  summary: 'Rescales a column to run from 0 to 1, or to z-scores.',
  details: '`zscore` uses the sample deviation. A column with only one value gives 0. Nulls stay null.',
  example: '{ column: amount, method: zscore, into: amount_z }',
  shape: s.record({
    column: s.required(s.column, 'The column to rescale.'),
    method: s.required(s.oneOf('minmax', 'zscore'), 'How to rescale it.'),
    into: s.optional(s.column, 'The column for the result. Default: it replaces `column`.'),
  }),
  compile({ column: arg, method, into }, chain): Promise<void> {
    const column = chain.numericColumn(arg);
    const name = ident(column.name);
    // Subtracting first, in a wide type, keeps apart integers that a double would merge.
    const wide = familyOf(column.type) === 'integer' ? `CAST(${name} AS HUGEINT)` : `CAST(${name} AS DOUBLE)`;
    const [least, most] = [`min(${wide}) OVER ()`, `max(${wide}) OVER ()`];
    const scaled =
      method === 'minmax'
        ? `(${wide} - ${least}) / (${most} - ${least})`
        : `(${wide} - avg(${wide}) OVER ()) / stddev_samp(${wide}) OVER ()`;
    const exact = method === 'minmax' && familyOf(column.type) !== 'float';
    chain.require({ oneThread: !exact });
    const sql = `CASE WHEN ${name} IS NULL THEN NULL WHEN ${least} = ${most} THEN 0 ELSE ${scaled} END`;
    return chain.assign([{ name: into ? chain.newName(into) : column.name, sql, from: [column, method] }], {
      order: exact ? 'restores' : 'reads',
    });
  },
});
