import * as s from '../../spec/shape.js';
import { defineOp } from './op.js';

export const cast = defineOp({
  name: 'cast',
  summary: 'Changes the types of columns, as `column: type`.',
  details:
    'A value that does not fit exactly fails the task: `1.5` as an integer, `1.005` as `decimal(9,2)`, noon as a date. ' +
    'To round, or to get a null instead, use `round` or `try_cast` in `derive`.',
  example: '{ amount: "decimal(12,2)", id: text }',
  shape: s.lookup('column', s.type, 1),
  async compile(entries, chain): Promise<void> {
    for (const { key, value } of entries) {
      await chain.making(key.text, async () => {
        const column = chain.column(key);
        const type = await chain.type(value);
        await chain.assign([
          { name: column.name, sql: chain.exactly(column, type, key.place), from: [column, `cast ${type}`] },
        ]);
      });
    }
  },
});
