import { closest, quoted } from '../../diagnostics/wording.js';
import { entriesOf, isList } from '../../plan/definition.js';
import { findNamed } from '../../plan/names.js';
import * as s from '../../spec/shape.js';
import { SpecString } from '../../spec/spec-string.js';
import { familyOf, typeName } from '../../sql/types.js';
import type { Scope } from '../scope.js';
import { type Compiled, defineAssertion } from './assertion.js';
import { eachAlone } from './strictness.js';

async function problemWith(name: string, wanted: SpecString | undefined, scope: Scope): Promise<string | undefined> {
  const exact = wanted && (await scope.type(wanted));
  const column = findNamed(scope.columns, name);
  if (!column) {
    const near = closest(name, scope.columns);
    return `there is no column ${quoted(name)}${near ? ` (there is ${quoted(near)})` : ''}`;
  }
  if (!wanted || exact === column.type || wanted.text.toLowerCase() === familyOf(column.type)) return undefined;
  return `${quoted(column.name)} is ${typeName(column.type)}, not ${wanted.text}`;
}

export const columns = defineAssertion({
  name: 'columns',
  summary: 'The result has at least these columns, with these types where given.',
  details: '`integer` stands for a whole number of any width, and `decimal` for any precision and scale.',
  example: '{ id: integer, region: text }',
  shape: s.either(s.list(s.column, 1), s.lookup('column', s.type, 1)),
  split: (wanted) => (isList(wanted) ? eachAlone(wanted) : entriesOf(wanted).map((pair) => ({ pairs: [pair] }))),
  implies: (typed, bare) => isList(bare) && entriesOf(typed)[0]?.[0] === bare[0],
  async compile(wanted, scope): Promise<Compiled> {
    const pairs = wanted.map((each) => (each instanceof SpecString ? { key: each, value: undefined } : each));
    const problems: string[] = [];
    for (const { key, value } of pairs) {
      const problem = await problemWith(key.text, value, scope);
      if (problem) problems.push(problem);
    }
    return {
      subject: pairs.map(({ key }) => key.text).join(', '),
      check: { form: 'static', problem: problems.join('; ') || undefined },
    };
  },
});
