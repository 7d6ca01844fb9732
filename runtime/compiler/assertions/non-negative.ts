import { mapAll } from '../../diagnostics/diagnostic.js';
import * as s from '../../spec/shape.js';
import { type Compiled, defineAssertion, namesOf } from './assertion.js';
import { outside } from './range.js';
import { eachAlone } from './strictness.js';

export const nonNegative = defineAssertion({
  name: 'non_negative',
  summary: 'None of these columns holds a number below zero.',
  details: 'Nulls pass, and NaN fails.',
  example: '[amount]',
  shape: s.list(s.column, 1),
  split: eachAlone,
  async compile(names, scope): Promise<Compiled> {
    const columns = mapAll(names, (name) => scope.numericColumn(name));
    return {
      subject: namesOf(columns),
      check: { form: 'rows', failing: columns.map((column) => outside(column, '0', undefined)).join(' OR ') },
    };
  },
});
