import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import { type Compiled, defineAssertion, namesOf } from './assertion.js';
import { eachAlone } from './strictness.js';

export const notNull = defineAssertion({
  name: 'not_null',
  summary: 'None of these columns holds a null.',
  example: '[id, amount]',
  shape: s.list(s.column, 1),
  split: eachAlone,
  async compile(names, scope): Promise<Compiled> {
    const columns = scope.columnList(names);
    return {
      subject: namesOf(columns),
      check: { form: 'rows', failing: columns.map(({ name }) => `${ident(name)} IS NULL`).join(' OR ') },
    };
  },
});
