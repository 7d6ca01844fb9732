import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import * as s from '../../spec/shape.js';
import { ident, SELF } from '../../sql/quote.js';
import { comparable, typeName } from '../../sql/types.js';
import { type Compiled, defineAssertion } from './assertion.js';

export const references = defineAssertion({
  name: 'references',
  summary: "Every value of a column is found in another table's column.",
  details: 'Nulls pass.',
  example: '{ column: customer_id, to: customers.id }',
  shape: s.record({
    column: s.required(s.column, 'The column to check.'),
    to: s.required(s.reference, 'Where its values must be, as `table.column`.'),
  }),
  async compile({ column: arg, to }, scope): Promise<Compiled> {
    const column = scope.column(arg);
    const target = await scope.reference(to);
    if (!comparable(column.type, target.column.type)) {
      const message = `${quoted(column.name)} is ${typeName(column.type)}, but ${to.text} is ${typeName(target.column.type)}`;
      fail('type-mismatch', message, to.place, 'cast one, or declare the type under its source');
    }
    const own = `own.${ident(column.name)}`;
    const orphans = `FROM ${SELF} AS own ANTI JOIN ${ident(target.table.name)} AS other ON ${own} = other.${ident(target.column.name)} WHERE ${own} IS NOT NULL`;
    const subject = `${column.name} in ${target.table.name}.${target.column.name}`;
    return {
      subject,
      check: {
        form: 'query',
        sql: `SELECT own.* ${orphans} ORDER BY ALL`,
        suspect: `SELECT EXISTS (SELECT 1 ${orphans})`,
      },
    };
  },
});
