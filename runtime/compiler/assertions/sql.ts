import * as s from '../../spec/shape.js';
import { type Compiled, defineAssertion, sqlLabel } from './assertion.js';

export const sql = defineAssertion({
  name: 'sql',
  summary: 'This query returns no rows.',
  details: "It reads the task's result by the task's name, or as `this`, and any other source or task by its name.",
  example: 'select region from this group by region having sum(amount) < 0',
  shape: s.query,
  async compile(arg, scope): Promise<Compiled> {
    return { subject: sqlLabel(arg.text), check: { form: 'query', sql: (await scope.query(arg)).sql } };
  },
});
