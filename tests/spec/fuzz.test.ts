// Damaged copies of real files must give a result or a diagnostic, and never an internal error.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { validate } from '../../runtime/index.js';
import { Project, REPOSITORY } from '../support/project.js';

const SETTINGS = {
  seed: Number(process.env.PROPERTY_SEED ?? 1),
  numRuns: 80 * Number(process.env.PROPERTY_SCALE ?? 1),
};
const PIECES = [
  ...'"\',;:|[]{}&*!#-.\t\n\r\0 09\\$é',
  '\xFF\xFE',
  '\xEF\xBB\xBF',
  '{{',
  '1e999',
  'null',
  '<<: ',
  'sep=',
  '\n\n',
  '31/12/',
  '\xC3',
];
const edits = fc.array(fc.tuple(fc.nat(1e6), fc.nat(6), fc.constantFrom('', ...PIECES)), {
  minLength: 1,
  maxLength: 4,
});
const fixture = (name) => readFileSync(join(REPOSITORY, 'tests/fixtures/format-1-ask', name), 'latin1');

function damaged(text, changes) {
  const edit = (now, [where, cut, piece]) =>
    now.slice(0, where % now.length) + piece + now.slice((where % now.length) + cut);
  return Buffer.from(changes.reduce(edit, text), 'latin1');
}

test.for(['pipeline.yaml', 'pipeline.lock'])('a damaged %s', { timeout: 600_000 }, async (name) => {
  const project = new Project(
    Object.fromEntries(['pipeline.yaml', 'pipeline.lock', 'weather.csv'].map((each) => [each, fixture(each)])),
  );
  const property = fc.asyncProperty(edits, async (changes) => {
    const { diagnostics } = await validate({ cwd: project.write({ [name]: damaged(fixture(name), changes) }).dir });
    expect(diagnostics.filter(({ code }) => code === 'internal')).toEqual([]);
  });
  await fc.assert(property, SETTINGS);
});

test.for([
  ['in.csv', 'Title\n\nid;name;sum;day\n1;"a;b";1.234,5;25.03.2024\n2;c;2,5;01.04.2024\n'],
  ['in.tsv', 'id\tsum\n1\t2.5\n2\t3\n'],
  ['in.json', '{"rows": [{"a": 1, "b": {"c": [1.5, null]}}, {"a": "x", "d": "2024-01-01"}]}'],
])('a damaged %s', { timeout: 600_000 }, async ([name, text]) => {
  const project = new Project().spec({ sources: { s: name }, tasks: { t: { from: 's', output: 'o.csv' } } });
  const property = fc.asyncProperty(edits, async (changes) => {
    const { exit_code, diagnostics } = await project.write({ [name]: damaged(text, changes) }).tryApply();
    expect(
      exit_code === 0 || diagnostics.every(({ severity, help }) => severity === 'warning' || help),
      JSON.stringify(diagnostics),
    ).toBe(true);
  });
  await fc.assert(property, SETTINGS);
});
