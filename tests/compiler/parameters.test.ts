import { expect, test } from 'vitest';
import { validate } from '../../runtime/index.js';
import { oneTask, Project, SALES } from '../support/project.js';

const withParams = (sql, params) => oneTask({ sql }, undefined, { params });

test('a value is never SQL', async () => {
  const project = withParams('select $who as who, $who, count(*) as n from sales where region = $WHO', {
    who: { type: 'text' },
  });
  for (const who of ["' or true --", '$who {{x}} \\ "é" =a,b', '']) {
    await project.forge(['apply', '--param', `who=${who}`, 'pipeline.yaml']);
    expect(project.json('o.json')).toEqual([{ who, $who: who, n: 0 }]);
  }
});

test('values have their types, wherever a constant may stand', async () => {
  const project = new Project().spec(`
params:
  n: { default: 2 }
  day: { default: 2024-02-28 }
  rate: { type: "decimal(30,20)", default: 0.12345678901234567891 }
  code: { type: text, default: 01230 }
  flag: { default: false }
  none: { type: integer, default: null }
tasks:
  t:
    sql: select $day + $n as d, $rate as r, $code as c, not $flag as f, $none as z from range($n) limit $n
    output: o.csv`);
  await project.apply({ params: { n: 1 } });
  expect(project.read('o.csv')).toBe('d,r,c,f,z\n2024-02-29,0.12345678901234567891,01230,true,\n');
});

test.each([
  [{ n: '1.5' }, 'invalid-param'],
  [{ n: '' }, 'invalid-param'],
  [{ n: '1', day: '2024-02-30' }, 'invalid-param'],
  [{ n: '1', region: 'EU' }, 'invalid-param'],
  [{ n: '1', regoin: 'eu' }, 'unknown-param'],
  [{}, 'missing-param'],
])('%j is %s', async (params, code) => {
  const declared = {
    n: { type: 'integer' },
    day: { type: 'date', default: '2024-01-01' },
    region: { enum: ['eu', 'us'], default: 'eu' },
  };
  expect(await withParams('select $n', declared).refused({ params })).toMatchObject([{ code }]);
});

test('a default is checked, and so is a use', async () => {
  expect(await withParams('select 1', { n: { type: 'integer', default: 'many' } }).refused()).toMatchObject([
    { code: 'invalid-param' },
  ]);
  expect(await withParams('select $snice', { since: { default: 1 } }).refused()).toMatchObject([
    { code: 'unknown-param', help: expect.stringContaining('$since') },
  ]);
  expect(await withParams('from sales where id > $day', { day: { default: '2024-01-01' } }).refused()).toMatchObject([
    { code: 'type-mismatch' },
  ]);
});

test('validate needs no value for a required parameter', async () => {
  const project = oneTask({ sql: 'select $n + 1', output: '{{params.n}}.csv' }, undefined, {
    params: { n: { type: 'integer' } },
  });
  expect(await validate({ cwd: project.dir })).toMatchObject({ exit_code: 0, diagnostics: [] });
});

test('paths take parameters unescaped, strictly, and stay inside the project', async () => {
  const project = new Project({ "in/a&b's.csv": SALES }).spec({
    params: { name: {} },
    sources: { s: 'in/{{params.name}}.csv' },
    tasks: { t: { from: 's', output: 'out/{{params.name}}.csv' } },
  });
  await project.apply({ params: { name: "a&b's" } });
  expect(project.read("out/a&b's.csv")).toBe(SALES);
  expect((await project.refused({ params: { name: '../../x' } })).map(({ code }) => code)).toEqual([
    'path-outside',
    'path-outside',
  ]);
  const misspelt = oneTask({ from: 'sales', output: '{{params.nmae}}.csv' }, undefined, {
    params: { name: { default: 'a' } },
  });
  expect(await misspelt.refused()).toMatchObject([{ code: 'template-invalid', help: 'did you mean "params.name"?' }]);
});

test('for_each makes a task of each item', async () => {
  const project = new Project({ 'sales.csv': SALES }).spec(`
sources: { sales: sales.csv }
tasks:
  part:
    for_each: [eu, us, "o'x"]
    from: sales
    ops: [filter: region = $item]
    assert:
      - sql: from part where region <> $item
  total:
    for_each: [eu, us]
    from: part_{{item}}
    ops: [group_by: { compute: { n: sum(amount) } }]
    output: out/{{item}}.csv
  year: { for_each: [2023, 2024], sql: select $item + 1 as next, output: "{{item}}.json", needs: total }
`);
  const { tasks } = await project.apply({ select: ['year_2024'] });
  expect(tasks.map(({ name }) => name)).toEqual(['part_eu', 'part_us', 'total_eu', 'total_us', 'year_2024']);
  expect([project.read('out/eu.csv'), project.read('out/us.csv'), project.json('2024.json')]).toEqual([
    'n\n17\n',
    'n\n5\n',
    [{ next: 2025 }],
  ]);
  expect((await project.apply({ select: ['part'] })).task["part_o'x"].rows).toBe(0);
});

test('the tasks of a for_each share one report of a mistake', async () => {
  expect(
    await oneTask({ for_each: ['a', 'b'], from: 'sales', ops: [{ select: 'nope' }], output: [] }).refused(),
  ).toHaveLength(1);
  expect(await oneTask({ for_each: ['a', 'b'], from: 'sales' }).refused()).toMatchObject([
    { code: 'output-conflict', help: 'put {{item}} in the path' },
  ]);
});

test('a dollar sign makes a bin a parameter only where one has that name', async () => {
  const bucketize = (bins) => {
    const ops = [{ bucketize: { column: 'region', into: 'b', bins, labels: ['x', 'y', 'z'] } }];
    return oneTask({ from: 'sales', ops }, undefined, { params: { edge: { default: 'z' } } });
  };
  expect(await bucketize(['$9', '$1']).refused()).toMatchObject([{ message: 'bins must ascend' }]);
  expect((await validate({ cwd: bucketize(['$edge', 'a']).dir })).diagnostics).toEqual([]);
});

test.each([
  ["select '{{ params.day }}' as day", ["a source's query cannot take parameters"]],
  ['select {{ params.day }} as day', ["a source's query cannot take parameters"]],
  ["select '{{1,2},{3,4}}' as grid -- not {{params.day}}", []],
])("parameters are found in the tokens of a source's query: %s", async (query, messages) => {
  const project = new Project().spec({ sources: { s: { postgres: { env: 'UNSET_DB' }, query } }, tasks: {} });
  const { diagnostics } = await validate({ cwd: project.dir });
  expect(diagnostics.filter(({ code }) => code === 'sql-forbidden').map(({ message }) => message)).toEqual(messages);
});
