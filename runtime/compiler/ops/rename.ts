import type { Column } from '../../plan/plan.js';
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
    const newNames = new Map(entries.map(({ value }, index) => [renamed[index], chain.newName(value)]));
    const nameOf = (column: Column): string => newNames.get(column) ?? column.name;
    chain.requireDistinct(before.map(nameOf), chain.op.place, 'drop or rename the other one too');
    const after = before.map((column) => ({ ...column, name: nameOf(column) }));
    const items = before.map((column) => `${ident(column.name)} AS ${ident(nameOf(column))}`);
    const computes = renamed.map((column) => ({ name: nameOf(column), from: [column] }));
    return chain.add({ sql: (input) => `SELECT ${items.join(', ')} FROM ${input}`, order: 'keeps', computes }, after);
  },
});
