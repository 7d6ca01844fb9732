import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import { type Compiled, defineAssertion } from './assertion.js';
import { isWithin, sameColumn } from './strictness.js';

export const nullRate = defineAssertion({
  name: 'null_rate',
  summary: 'At most this share of a column is null.',
  details: 'An empty table passes.',
  example: '{ column: region, max: 0.5 }',
  shape: s.record({
    column: s.required(s.column, 'The column to check.'),
    max: s.required(s.number(0, 1), 'The highest share allowed, from 0 to 1.'),
  }),
  implies: (a, b) => sameColumn(a, b) && isWithin(a, b),
  async compile({ column: arg, max }, scope): Promise<Compiled> {
    const { name } = scope.column(arg);
    const count = `(count(*) - count(${ident(name)}))`;
    const problem = `CASE WHEN count(*) > 0 AND ${count} / count(*) > CAST('${max}' AS DOUBLE)
      THEN ${count} || ' of ' || count(*) || ' rows are null, a share of ' || round(${count} / count(*), 4) END`;
    return {
      subject: `${name} at most ${max}`,
      check: { form: 'measure', problem, count, failing: `${ident(name)} IS NULL` },
    };
  },
});
