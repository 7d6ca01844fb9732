import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { fieldOf } from '../../plan/definition.js';
import * as s from '../../spec/shape.js';
import { AS_OF } from '../../sql/clock.js';
import { ident } from '../../sql/quote.js';
import { familyOf, typeName } from '../../sql/types.js';
import { parseDuration, spellDuration } from '../../util/duration.js';
import { type Compiled, defineAssertion } from './assertion.js';
import { sameColumn } from './strictness.js';

export const fresh = defineAssertion({
  name: 'fresh',
  summary: "The newest value of a column is no older than this, at the run's `--as-of`.",
  details: 'A date counts as its midnight, in UTC. A table with no value in the column fails.',
  example: '{ column: ordered_on, within: 2d }',
  shape: s.record({
    column: s.required(s.column, 'A date or timestamp column.'),
    within: s.required(s.period, 'The greatest age allowed.'),
  }),
  implies: (a, b) =>
    sameColumn(a, b) && parseDuration(String(fieldOf(a, 'within'))) <= parseDuration(String(fieldOf(b, 'within'))),
  async compile({ column: arg, within }, scope): Promise<Compiled> {
    const { name, type } = scope.column(arg);
    if (familyOf(type) !== 'temporal') {
      const message = `${quoted(name)} is ${typeName(type)}, and a date or timestamp is needed`;
      fail('type-mismatch', message, arg.place, 'cast it first, or declare its type under its source');
    }
    scope.readClock('instant');
    const newest = `max(${ident(name)})`;
    const oldestAllowed = `(CAST(${AS_OF} AS TIMESTAMP) - to_milliseconds(${within.ms}))`;
    const problem = `CASE WHEN ${newest} IS NULL THEN 'there is no value'
      WHEN CAST(${newest} AS TIMESTAMP) < ${oldestAllowed} THEN 'the newest value is ' || ${newest} || ', before ' || ${oldestAllowed} END`;
    return {
      subject: `${name} within ${spellDuration(within.ms)}`,
      check: { form: 'measure', problem, count: 'count(*)' },
    };
  },
});
