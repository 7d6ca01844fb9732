import { fail } from '../../diagnostics/diagnostic.js';
import type { Data } from '../../plan/definition.js';
import * as s from '../../spec/shape.js';
import { literal } from '../../sql/quote.js';
import { type Compiled, defineAssertion } from './assertion.js';
import { isWithin } from './strictness.js';

const boundsOf = (wanted: Data): Data => (typeof wanted === 'number' ? { min: wanted, max: wanted } : wanted);

export const rows = defineAssertion({
  name: 'rows',
  summary: 'The result has this many rows, or a number between `min` and `max`.',
  details: 'The failing count is the number of rows missing or in excess.',
  example: '{ min: 1 }',
  shape: s.either(
    s.integer(0),
    s.record({
      min: s.optional(s.integer(0), 'The fewest rows allowed.'),
      max: s.optional(s.integer(0), 'The most rows allowed.'),
    }),
  ),
  implies: (a, b) => isWithin(boundsOf(a), boundsOf(b)),
  async compile(wanted, _scope, key): Promise<Compiled> {
    const { min, max } = typeof wanted === 'number' ? { min: wanted, max: wanted } : wanted;
    if (min === undefined && max === undefined)
      fail('missing-key', 'rows has neither min nor max', key.place, 'give one, or a number');
    if ((min ?? 0) > (max ?? Infinity))
      fail('invalid-value', `no count is both at least ${min} and at most ${max}`, key.place, 'swap them');
    const limits = [min === undefined ? '' : `at least ${min}`, max === undefined ? '' : `at most ${max}`];
    const subject = min === max ? `${min}` : limits.filter(Boolean).join(' and ');
    const count = `greatest(0, ${min ?? 0} - count(*)${max === undefined ? '' : `, count(*) - ${max}`})`;
    const problem = `CASE WHEN ${count} > 0 THEN 'the row count is ' || count(*) || ${literal(`, and must be ${subject}`)} END`;
    return { subject, check: { form: 'measure', problem, count } };
  },
});
