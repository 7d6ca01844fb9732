import * as s from '../../spec/shape.js';
import { ident, RESERVED_PREFIX, SELF } from '../../sql/quote.js';
import { type Compiled, defineAssertion, sqlLabel } from './assertion.js';

const HOLDS = `${RESERVED_PREFIX}_holds`;

export const each = defineAssertion({
  name: 'each',
  summary: 'No row makes this expression false.',
  details: 'A row that makes it null passes. It may hold window functions and subqueries.',
  example: 'amount >= discount',
  shape: s.expression,
  async compile(arg, scope): Promise<Compiled> {
    const { sql, sensitivity, guarded } = await scope.condition(arg);
    const subject = sqlLabel(arg.text);
    const isQualified = guarded.bound.tokens.some((token) => token.text === '.');
    if (sensitivity.order === 'kept' && !isQualified)
      return { subject, check: { form: 'rows', failing: `NOT ${sql}` } };
    const evaluated = `SELECT *, ${sql} AS ${HOLDS} FROM ${SELF} AS ${ident(scope.subject)}`;
    const { standard } = await scope.formsOf(
      `SELECT * EXCLUDE (${HOLDS}) FROM (${evaluated}) WHERE NOT ${HOLDS} ORDER BY ALL`,
    );
    return { subject, check: { form: 'query', sql: standard.sql } };
  },
});
