import { mapAll } from '../../diagnostics/diagnostic.js';
import { findNamed } from '../../plan/names.js';
import * as s from '../../spec/shape.js';
import { ident, idents } from '../../sql/quote.js';
import { defineOp } from './op.js';
import { numbered, ROW } from './step.js';

export const sort = defineOp({
  name: 'sort',
  summary: 'Orders the rows by columns, each optionally followed by `asc` or `desc`.',
  details: 'Rows that tie keep their order. Nulls come last in both directions. Text is ordered by code point.',
  example: '[region, amount desc]',
  shape: s.list(s.sortKey, 1),
  keepsColumns: true,
  compile(args, chain): Promise<void> {
    const { columns } = chain;
    const keys = mapAll(args, (arg) => {
      const [, name = arg.text, direction = 'asc'] = findNamed(columns, arg.text)
        ? []
        : (/^(.*\S)\s+(asc|desc)$/is.exec(arg.text) ?? []);
      return { column: chain.columnNamed(name, arg.placeAt(0, name.length)), direction: direction.toUpperCase() };
    });
    const order = keys.map(({ column, direction }) => `${ident(column.name)} ${direction} NULLS LAST`).join(', ');
    const sql = (input: string, ordered: boolean): string =>
      ordered
        ? `SELECT ${idents(columns)} FROM ${numbered(input)} ORDER BY ${order}, ${ROW}`
        : `SELECT * FROM ${input}`;
    chain.sorted = true;
    return chain.add(
      { sql, order: 'keeps', rows: keys.flatMap(({ column, direction }) => [column, direction]) },
      columns,
    );
  },
});
