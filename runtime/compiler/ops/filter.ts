import * as s from '../../spec/shape.js';
import { ident, idents, RESERVED_PREFIX } from '../../sql/quote.js';
import { orderOf } from './chain.js';
import { defineOp } from './op.js';
import { reordering } from './step.js';

const KEEP = `${RESERVED_PREFIX}_keep`;

export const filter = defineOp({
  name: 'filter',
  summary: 'Keeps the rows for which the expression is true.',
  details: 'A row for which it is null is dropped. It may hold window functions and subqueries.',
  example: "status = 'paid' and amount > 0",
  shape: s.expression,
  keepsColumns: true,
  async compile(arg, chain): Promise<void> {
    const condition = await chain.condition(arg);
    const order = orderOf(condition);
    if (order === 'keeps') return chain.addFilter(condition.sql, [condition]);
    const { columns, subject } = chain;
    const sql = (input: string, ordered: boolean): string => {
      const [from, restore] = reordering(input, ordered);
      return `SELECT ${idents(columns)} FROM (SELECT *, ${condition.sql} AS ${KEEP} FROM ${from} AS ${ident(subject)}) WHERE ${KEEP}${restore}`;
    };
    return chain.add({ sql, order: order === 'reads' ? 'reads' : 'keeps', rows: [condition] }, columns);
  },
});
