import { fail } from '../../diagnostics/diagnostic.js';
import * as s from '../../spec/shape.js';
import { SqlError } from '../../sql/connection.js';
import { ident, literal } from '../../sql/quote.js';
import { type Compiled, defineAssertion } from './assertion.js';

export const matches = defineAssertion({
  name: 'matches',
  summary: 'Every value of a column contains a match of a regular expression.',
  details: 'Use `^` and `$` to match the whole value. The syntax is that of RE2. Nulls pass.',
  example: '{ column: region, pattern: "^[a-z]{2}$" }',
  shape: s.record({
    column: s.required(s.column, 'The column to check.'),
    pattern: s.required(s.text, 'The regular expression.'),
  }),
  async compile({ column: arg, pattern }, scope): Promise<Compiled> {
    const column = scope.column(arg);
    const test = (text: string): string => `regexp_matches(${text}, ${literal(pattern.text)})`;
    try {
      await scope.constants([test("''")]);
    } catch (thrown) {
      if (!(thrown instanceof SqlError)) throw thrown;
      fail(
        'invalid-value',
        `the pattern is not valid: ${thrown.summary}`,
        pattern.place,
        'RE2 has no look-around and no back-references',
      );
    }
    return {
      subject: `${column.name} ${pattern.text}`,
      check: { form: 'rows', failing: `NOT ${test(`CAST(${ident(column.name)} AS VARCHAR)`)}` },
    };
  },
});
