import { fieldOf } from '../../plan/definition.js';
import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import { type Compiled, defineAssertion } from './assertion.js';
import { isSubset, sameColumn } from './strictness.js';

export const inSet = defineAssertion({
  name: 'in_set',
  summary: 'A column holds only these values.',
  details: 'Nulls pass.',
  example: '{ column: status, values: [open, paid] }',
  shape: s.record({
    column: s.required(s.column, 'The column to check.'),
    values: s.required(s.list(s.nullableLiteral, 1), 'The values allowed.'),
  }),
  implies: (a, b) => sameColumn(a, b) && isSubset(fieldOf(a, 'values'), fieldOf(b, 'values')),
  async compile({ column: arg, values }, scope): Promise<Compiled> {
    const column = scope.column(arg);
    // One null in the list would make NOT IN true of nothing.
    const allowed = await scope.bounds(
      values.filter((value) => value.scalar.value !== null),
      column,
    );
    const name = ident(column.name);
    const differs = allowed.length > 0 ? ` AND (${name} IN (${allowed.join(', ')})) IS NOT TRUE` : '';
    return { subject: column.name, check: { form: 'rows', failing: `${name} IS NOT NULL${differs}` } };
  },
});
