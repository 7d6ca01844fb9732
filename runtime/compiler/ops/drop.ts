import { fail } from '../../diagnostics/diagnostic.js';
import * as s from '../../spec/shape.js';
import { idents } from '../../sql/quote.js';
import { defineOp, without } from './op.js';

export const drop = defineOp({
  name: 'drop',
  summary: 'Removes these columns.',
  example: '[note]',
  shape: s.list(s.column, 1),
  compile(names, chain): Promise<void> {
    const kept = without(chain.columns, chain.columnList(names));
    if (kept.length === 0) fail('invalid-value', 'this would drop every column', chain.op.place, 'keep at least one');
    return chain.add({ sql: (input) => `SELECT ${idents(kept)} FROM ${input}`, order: 'keeps' }, kept);
  },
});
