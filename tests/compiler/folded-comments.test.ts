import { expect, test } from 'vitest';
import { Project, underlined } from '../support/project.js';

const project = (value) =>
  new Project().spec(
    `tasks:\n  n:\n    sql: from range(3) r(i)\n  t:\n    output: o.json\n    ${value.replaceAll('\n', '\n      ')}\n`,
  );

test.for([
  'sql: >\nselect i from n -- all\nwhere i > 1',
  'sql: >-\nselect i from n -- all\nwhere i > 1',
  'sql: select i from n -- all\nwhere i > 1',
  'sql: "select i from n -- all\nwhere i > 1"',
  "sql: 'select i from n -- all\nwhere i > 1'",
  'sql: >\nselect (i -- all\n+ 1) from n',
  'sql: >\n-- all\nselect i from n',
  'sql: >\nselect i from n -- all\n-- of them\nwhere i > 1',
])('a comment that swallows a line is an error: %j', async (value) => {
  const [problem, other] = await project(value).refused();
  expect([problem.code, underlined(problem), other]).toEqual([
    'sql-syntax',
    expect.stringMatching(/^-- all/),
    undefined,
  ]);
  expect([problem.message, problem.help]).toEqual([
    expect.stringContaining(`line ${5 + value.split('\n').length}`),
    expect.stringContaining('sql: |'),
  ]);
});

test("an op's expression and an assertion are checked too", async () => {
  const folded = (key) => `${key}: >\n          i > 0 -- some\n          and i < 2`;
  const spec = `tasks:\n  n:\n    sql: from range(3) r(i)\n  t:\n    from: n\n    ops:\n      - ${folded('filter')}\n    assert:\n      - ${folded('each')}\n`;
  expect((await new Project().spec(spec).refused()).map(({ line }) => line)).toEqual([8, 12]);
});

test.for([
  'sql: |\nselect i from n -- all\nwhere i > 1',
  'sql: >\nselect i from n -- all\n\nwhere i > 1',
  'sql: >\nselect i from n -- all\n  where i > 1',
  "sql: >\nselect i from n where '--' <> ''\nand i > 1 -- the last line",
  'sql: >\nselect i from n where i > 1 -- two\n-- lines',
  'sql: >\nselect i /* -- */ from n\nwhere i > 1',
  'sql: "select i from n -- all\\nwhere i > 1"',
])('one that swallows nothing is not: %j', async (value) => {
  const made = project(value);
  await made.apply();
  expect(made.values('o.json')).toEqual([[2]]);
});
