import { fail } from '../../diagnostics/diagnostic.js';
import type { Column } from '../../plan/plan.js';
import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import { familyOf } from '../../sql/types.js';
import { type Compiled, defineAssertion } from './assertion.js';
import { isWithin, sameColumn } from './strictness.js';

/** DuckDB sorts NaN above every number, so it would pass a lower bound. */
export function outside({ name, type }: Column, min: string | undefined, max: string | undefined): string {
  const value = ident(name);
  const breaches = [
    min && `${value} < ${min}`,
    max && `${value} > ${max}`,
    familyOf(type) === 'float' && `isnan(${value})`,
  ];
  return breaches.filter(Boolean).join(' OR ');
}

export const range = defineAssertion({
  name: 'range',
  summary: 'A column stays between `min` and `max`, both included.',
  details: 'It works on numbers, dates, times and text. Nulls pass, and NaN fails.',
  example: '{ column: amount, min: 0, max: 10000 }',
  shape: s.record({
    column: s.required(s.column, 'The column to check.'),
    min: s.optional(s.literal, 'The lowest value allowed, or `$parameter`.'),
    max: s.optional(s.literal, 'The highest value allowed, or `$parameter`.'),
  }),
  implies: (a, b) => sameColumn(a, b) && isWithin(a, b),
  async compile({ column: arg, min, max }, scope, key): Promise<Compiled> {
    const limits = [min, max].flatMap((limit) => limit ?? []);
    if (limits.length === 0) fail('missing-key', 'range has neither min nor max', key.place, 'give one, or both');
    // Against text, 9 would be more than 10.
    const column = limits.every((limit) => typeof limit.scalar.value === 'number')
      ? scope.numericColumn(arg)
      : scope.column(arg);
    const bounds = await scope.bounds(limits, column);
    const subject = [column.name, min && `from ${min.text}`, max && `to ${max.text}`].filter(Boolean).join(' ');
    return { subject, check: { form: 'rows', failing: outside(column, min && bounds[0], max && bounds.at(-1)) } };
  },
});
