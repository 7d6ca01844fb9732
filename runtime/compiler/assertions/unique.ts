import * as s from '../../spec/shape.js';
import { ident, idents, SELF } from '../../sql/quote.js';
import { type Compiled, defineAssertion, namesOf } from './assertion.js';
import { isSubset } from './strictness.js';

export const unique = defineAssertion({
  name: 'unique',
  summary: 'No two rows agree on all of these columns.',
  details:
    'As in SQL, a row with a null in the key equals no other: add `not_null` to forbid those. Every row of a repeated key counts as failing.',
  example: '[id]',
  shape: s.list(s.column, 1),
  implies: isSubset,
  async compile(names, scope): Promise<Compiled> {
    const keys = scope.columnList(names);
    const present = keys.map(({ name }) => `${ident(name)} IS NOT NULL`).join(' AND ');
    const repeated = `SELECT ${idents(keys)} FROM ${SELF} WHERE ${present} GROUP BY ${idents(keys)} HAVING count(*) > 1`;
    const all = scope.columns.map(({ name }) => ident(name));
    const sql = `SELECT * FROM ${SELF} SEMI JOIN (${repeated}) USING (${idents(keys)}) ORDER BY ${idents(keys)}, ${all.join(', ')}`;
    return { subject: namesOf(keys), check: { form: 'query', sql, suspect: `SELECT EXISTS (${repeated})` } };
  },
});
