import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import { defineOp } from './op.js';

export const dropNulls = defineOp({
  name: 'drop_nulls',
  summary: 'Removes the rows in which any of these columns is null.',
  example: '[region]',
  shape: s.list(s.column, 1),
  keepsColumns: true,
  compile(names, chain): Promise<void> {
    const columns = chain.columnList(names);
    return chain.addFilter(columns.map(({ name }) => `${ident(name)} IS NOT NULL`).join(' AND '), [
      'not null',
      ...columns,
    ]);
  },
});
