import { listed, quoted } from '../../diagnostics/wording.js';
import { findNamed } from '../../plan/names.js';
import type { Column, TableInfo } from '../../plan/plan.js';
import * as s from '../../spec/shape.js';
import { ident, literal, SELF } from '../../sql/quote.js';
import { comparable, finestDecimal, typeName } from '../../sql/types.js';
import { type Compiled, defineAssertion } from './assertion.js';

function columnDifferences(own: readonly Column[], other: TableInfo): string[] {
  const extra = other.columns
    .filter(({ name }) => !findNamed(own, name))
    .map(({ name }) => `only ${other.name} has ${quoted(name)}`);
  const unlike = own.flatMap(({ name, type }) => {
    const twin = findNamed(other.columns, name);
    if (!twin) return `${other.name} has no ${quoted(name)}`;
    return comparable(type, twin.type)
      ? []
      : `${quoted(name)} is ${typeName(type)} here and ${typeName(twin.type)} in ${other.name}`;
  });
  return [...unlike, ...extra];
}

export const equals = defineAssertion({
  name: 'equals',
  summary: 'The result has the same rows as another table.',
  details: 'Columns match by name. Row order does not count, duplicates do, and nulls equal nulls.',
  example: 'expected',
  shape: s.table,
  async compile(arg, scope): Promise<Compiled> {
    const other = await scope.table(arg.text);
    const differences = columnDifferences(scope.columns, other);
    if (differences.length > 0)
      return { subject: other.name, check: { form: 'static', problem: listed(differences, 5) } };
    const items = scope.columns.map(({ name, type }) => {
      const decimal = finestDecimal([type, findNamed(other.columns, name)?.type ?? type]);
      return `${decimal ? `CAST(${ident(name)} AS ${decimal})` : ident(name)} AS ${ident(name)}`;
    });
    const own = `SELECT ${items.join(', ')} FROM ${SELF}`;
    const theirs = `SELECT ${items.join(', ')} FROM ${ident(other.name)}`;
    const only = (name: string, a: string, b: string): string =>
      `SELECT ${literal(name)} AS "only in", * FROM (${a} EXCEPT ALL ${b})`;
    const sql = `SELECT * FROM (${only(scope.subject, own, theirs)} UNION ALL ${only(other.name, theirs, own)}) ORDER BY ALL`;
    return { subject: other.name, check: { form: 'query', sql } };
  },
});
