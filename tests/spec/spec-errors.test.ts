import { describe, expect, test } from 'vitest';
import { Project, SALES, underlined } from '../support/project.js';

const HEAD = 'sources:\n  sales: sales.csv\ntasks:\n';
const refused = (spec, files = {}) => new Project({ 'sales.csv': SALES, ...files }).spec(spec).refused();
const brief = (diagnostic) => `${diagnostic.line} ${diagnostic.code} ${underlined(diagnostic)}`;

test('the message names the place of the error and its fix', async () => {
  const project = new Project({ 'sales.csv': SALES }).spec(
    `${HEAD}  t:\n    from: sales\n    ops:\n      - filter: amuont > 0\n`,
  );
  expect((await project.forge('apply', 2)).err).toBe(
    [
      'pipeline.yaml:7:17 error[unknown-column]: sales has no column "amuont"',
      '    7 |       - filter: amuont > 0',
      '      |                 ^^^^^^ did you mean "amount"?',
      '\n',
    ].join('\n'),
  );
});

test('one pass reports every mistake, and none that only follows from another', async () => {
  const diagnostics = await refused(`${HEAD}  a:
    from: sales
    ops:
      - filter: amuont > 0 and regoin = 'eu'
      - derive: { x: uper(region), y: x || 'a', z: idd }
      - sort: [x, nope desc]
    assert:
      - not_null: y
      - unique: di
  b:
    from: sales
    opps: []
  c: { from: b, ops: [select: whatever] }
  d: { from: sails }
  e: { sql: select nothing_ from sales, output: ../o.csv }
`);
  expect(diagnostics.map(brief)).toEqual([
    '7 unknown-column amuont',
    '7 unknown-column regoin',
    '8 unknown-function uper',
    '8 unknown-column idd',
    '9 unknown-column nope',
    '12 unknown-column di',
    '15 unknown-key opps',
    '17 unknown-table sails',
    '18 unknown-column nothing_',
    '18 path-outside ../o.csv',
  ]);
});

describe('a place inside SQL survives', () => {
  test.each([
    ['a block', "|\n      select 'é€😀',\n        -- amuont\n        amuont\n      from sales", 8],
    ['folding', '>-\n      select id,\n\n      amuont from sales', 8],
    ['single quotes', "'select ''a'', amuont from sales'", 5],
    ['escapes', '"select \\"id\\",\\n\\t\'\\u00e9\', amuont from sales"', 5],
    ['several plain lines', 'select id,\n      amuont from sales', 6],
    ['a parameter before it', 'select $p, s.amuont from sales s', 5],
  ])('%s', async (_, sql, line) => {
    const spec = `${HEAD}  t:\n    sql: ${sql}\nparams: { p: { default: 1 } }\n`;
    expect((await refused(spec)).map(brief)).toEqual([`${line} unknown-column amuont`]);
    expect((await refused(spec.replaceAll('\n', '\r\n'))).map(brief)).toEqual([`${line} unknown-column amuont`]);
  });

  test('a .sql file', async () => {
    const spec = `${HEAD}  t: { sql: { file: models/t.sql } }\n`;
    const [unknown] = await refused(spec, { 'models/t.sql': '-- é\nselect\n  amuont\nfrom sales;\n' });
    expect(unknown).toMatchObject({ file: 'models/t.sql', line: 3, column: 3, help: 'did you mean "amount"?' });
    const [syntax] = await refused(spec, { 'models/t.sql': "select 'é😀'\nfrom sales\nwhere where\n" });
    expect(syntax).toMatchObject({ code: 'sql-syntax', file: 'models/t.sql', line: 3, column: 7 });
  });

  test('a failure at run time', async () => {
    const project = new Project({ 'sales.csv': SALES }).spec(
      `${HEAD}  t:\n    sql: |\n      select id,\n        region::int\n      from sales\n`,
    );
    expect((await project.apply({}, 1)).diagnostics.map(brief)).toEqual(['7 query-failed region::int']);
  });
});

test.each([
  ['', 'invalid-value', /mapping/],
  ['- a', 'invalid-value', /mapping/],
  ['sources: {}', 'missing-key', /tasks/],
  ['task: {}', 'unknown-key', /did you mean "tasks"/],
  ['forge: 2\ntasks: {}', 'invalid-value', /upgrade/],
  ['tasks: [', 'yaml-syntax', /brackets/],
  ['tasks:\n\tt: 1', 'yaml-syntax', /spaces/],
  ['tasks: {}\n---\ntasks: {}', 'yaml-syntax', /second document/],
  ['tasks: *none', 'yaml-syntax', /anchor/],
  ['tasks: &a { t: *a }', 'yaml-syntax', /anchor/],
  ['tasks: !!python/object x', 'yaml-syntax', /tag/],
  [`${HEAD}  t: { from: sales }\n  t: { from: sales }`, 'duplicate-key', /line 4/],
  [`${HEAD}  Sales: { sql: select 1 }`, 'duplicate-name', /line 2/],
  [`${HEAD}  t: { from: sales, for_each: [a, A] }`, 'duplicate-name', /t_A/],
  [`${HEAD}  t: { from: sales, depends_on: sales }`, 'unknown-key', /"needs"/],
  [`${HEAD}  t: { from: sales, ops: [fitler: true] }`, 'unknown-key', /unknown op "fitler".*"filter"/],
  [`${HEAD}  t: { from: sales, ops: [join: { wiht: sales, on: id }] }`, 'unknown-key', /"with"/],
  [`${HEAD}  t: { from: sales, ops: [join: { with: sales, on: id, how: lft }] }`, 'invalid-value', /"left"/],
  [`${HEAD}  t: { from: sales, ops: [derive: { x: round(amount, 2) }] }`, 'split-expression', /quotes/],
  [`${HEAD}  t: { sql: select id, amount from sales }`, 'split-expression', /quotes/],
  [`${HEAD}  t: { from: sales, ops: [derive: { c: "EUR" }] }`, 'unknown-column', /single quotes/],
  [`${HEAD}  t:\n    from: sales\n    output: {{item}}.csv`, 'yaml-syntax', /quotes/],
  [`${HEAD}  t:\n    from: sales\n    ops:\n      - select: id, amount`, 'unknown-column', /\[id, amount\]/],
  [`${HEAD}  t: { from: sales, timeout: 30 }`, 'invalid-value', /30s/],
  [`${HEAD}  t: { from: sales, sql: select 1, ops: [] }`, 'conflicting-keys', /both/],
  [`${HEAD}  t: { ops: [limit: 1] }`, 'missing-key', /from/],
  [`${HEAD}  t:`, 'missing-key', /from/],
  [`${HEAD}  t: { from: constructor }`, 'unknown-table', /constructor/],
  [`${HEAD}  t: { from: sales.csv }`, 'unknown-table', /declared under sources/],
  [`${HEAD}  t: { from: sales, needs: gone }`, 'unknown-table', /gone/],
  [`${HEAD}  t: { from: t }`, 'cycle', /t → t/],
  [`${HEAD}  a: { from: b }\n  b: { sql: from c }\n  c: { from: sales, needs: a }`, 'cycle', /a → b → c → a/],
  [`${HEAD}  a: { from: sales, assert: { equals: b } }\n  b: { from: a }`, 'cycle', /a → b → a/],
  [`${HEAD}  t: { sql: { file: gone.sql } }`, 'unreadable-file', /gone.sql/],
  [`${HEAD}  t: { from: sales, output: o.doc }`, 'unknown-format', /\.csv/],
  ['sources: { s: sale.csv }\ntasks: { t: { from: s } }', 'source-missing', /"sales.csv"/],
  ['sources: { s: "*.tsv" }\ntasks: { t: { from: s } }', 'source-missing', /no file matches/],
  [
    'sources: { s: { path: sales.csv, columns: { amuont: text } } }\ntasks: { t: { from: s } }',
    'unknown-column',
    /"amount"/,
  ],
])('%j is %s', async (spec, code, words) => {
  const diagnostics = await refused(spec);
  expect(diagnostics).toMatchObject([{ code, file: 'pipeline.yaml', line: expect.any(Number) }]);
  expect(`${diagnostics[0].message} ${diagnostics[0].help}`).toMatch(words);
});

test.each([
  ['size', `#${'x'.repeat(9 * 1024 * 1024)}\ntasks: {}`],
  ['nesting', `tasks: {}\nx-deep: ${'['.repeat(500_000)}`],
  [
    'nesting through aliases',
    `tasks: {}\nx-0: &a0 1\n${Array.from({ length: 200 }, (_, i) => `x-${i + 1}: &a${i + 1} [*a${i}]`).join('\n')}`,
  ],
  [
    'aliases',
    `tasks: {}\nx-0: &a0 1\n${Array.from({ length: 30 }, (_, i) => `x-${i + 1}: &a${i + 1} [${`*a${i},`.repeat(9)}]`).join('\n')}`,
  ],
  ['tasks', { tasks: { t: { sql: 'select 1', for_each: Array.from({ length: 20_001 }, (_, i) => i) } } }],
  ['ops', { tasks: { a: { sql: 'select 1' }, t: { from: 'a', ops: Array(201).fill({ limit: 1 }) } } }],
])('a spec beyond the limit on %s is refused', async (_, spec) => {
  expect(await refused(spec)).toMatchObject([{ code: 'limit-exceeded' }]);
});

test('anchors, merges, x- keys, descriptions, lone items and any order are fine', async () => {
  const project = new Project({ 'sales.csv': SALES }).spec(`
x-checked: &checked { from: sales, assert: { rows: 4 }, retries: 2 }
tasks:
  x-template: &one { limit: 1, description: just one }
  __proto__: { sql: from constructor, output: o.json }
  constructor: { <<: *checked, ops: *one, assert: { rows: 1, x-why: overridden } }
sources:
  sales: { path: sales.csv, description: all sales, columns: { id: { type: text, description: the key } } }
`);
  await project.apply();
  expect(project.json('o.json')).toEqual([{ id: '1', region: 'eu', amount: 10 }]);
});

test('the longest chain of ops allowed compiles and runs', async () => {
  const ops = Array.from({ length: 200 }, (_, i) =>
    i % 4 ? { derive: { amount: 'amount + 1' } } : { sort: 'id desc' },
  );
  const project = new Project({ 'sales.csv': SALES }).spec({
    sources: { sales: 'sales.csv' },
    tasks: { t: { from: 'sales', ops, output: 'o.json' } },
  });
  await project.apply();
  expect(project.values('o.json')[0]).toEqual([4, null, 151]);
});
