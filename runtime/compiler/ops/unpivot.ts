import * as s from '../../spec/shape.js';
import { ident, literalList } from '../../sql/quote.js';
import { commonType } from './common-type.js';
import { defineOp, without } from './op.js';

export const unpivot = defineOp({
  name: 'unpivot',
  summary: "Turns columns into rows, each with a column's name and its value.",
  details:
    'Each row becomes one row for each column listed, in that order. Nulls stay. Unlike types become text, with a warning.',
  example: '{ columns: [amount, discount], name: measure, value: figure }',
  shape: s.record({
    columns: s.required(s.list(s.column, 1), 'The columns to turn into rows.'),
    name: s.optional(s.column, 'The column for their names. Default: `name`.'),
    value: s.optional(s.column, 'The column for their values. Default: `value`.'),
  }),
  async compile({ columns: args, name: nameArg, value: valueArg }, chain): Promise<void> {
    const columns = chain.columnList(args);
    const name = nameArg ? chain.newName(nameArg) : 'name';
    const value = valueArg ? chain.newName(valueArg) : 'value';
    const { place } = chain.op;
    chain.requireDistinct(
      [...without(chain.columns, columns).map((column) => column.name), name, value],
      place,
      'choose another with name or value',
    );
    const type = await commonType(chain, columns, `the column ${ident(value)}`, place);
    const names = literalList(columns.map((column) => column.name));
    const values = columns.map((column) => chain.exactly(column, type, place)).join(', ');
    return chain.assign(
      [
        { name, sql: `unnest(${names})`, from: [names] },
        { name: value, sql: `unnest([${values}])`, from: ['unpivot', ...columns] },
      ],
      { drop: columns, rows: [names] },
    );
  },
});
