import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import { defineOp } from './op.js';

export const rename = defineOp({
  name: 'rename',
  summary: 'Renames columns, as `old: new`.',
  details: 'All the names change at once, so two columns can swap.',
  example: '{ amount: total }',
  shape: s.lookup('column', s.column, 1),
  compile(entries, chain): Promise<void> {
    const before = chain.columns;
    const renamed = chain.columnList(entries.map(({ key }) => key));
    const names = new Map(entries.map(({ value }, index) => [renamed[index], chain.newName(value)]));
    const after = before.map((column) => ({ ...column, name: names.get(column) ?? column.name }));
    chain.requireDistinct(
      after.map(({ name }) => name),
      chain.op.place,
      'drop or rename the other one too',
    );
    const items = before.map((column) => `${ident(column.name)} AS ${ident(names.get(column) ?? column.name)}`);
    const computes = renamed.map((column) => ({ name: names.get(column) ?? '', from: [column] }));
    return chain.add({ sql: (input) => `SELECT ${items.join(', ')} FROM ${input}`, order: 'keeps', computes }, after);
  },
});
