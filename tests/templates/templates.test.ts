import { expect, test } from 'vitest';
import { Project, underlined } from '../support/project.js';

const SQL = `select * from (values ('<b>|x', 1234567.50::decimal(12,2), 9007199254740993, 0.256::double, date '2024-03-05', [1, 2], true),
  (null, 0, 0, null, null, [], false)) t(name, money, id, share, date, tags, ok)`;

const report = (template, output = 'o.txt', name = 'r.hbs') =>
  new Project({ [name]: template }).spec({
    params: { title: { default: 'A & B' } },
    tasks: { data: { sql: SQL }, t: { from: 'data', template: name, output } },
  });

async function rendered(template, output) {
  const project = report(template, output);
  await project.apply({ asOf: '2024-12-31' });
  return project.read(output ?? 'o.txt');
}

test.each([
  ['{{params.title}}: {{data.length}} {{rows.[0].name}}', 'A & B: 2 <b>|x'],
  [
    '{{#each data}}{{money}} {{id}} {{date}} {{#if ok}}y{{else}}n{{/if}};{{/each}}',
    '1234567.50 9007199254740993 2024-03-05 y;0.00 0  n;',
  ],
  [
    '{{#each data as |row|}}{{#each row.tags}}{{this}}{{../id}} {{/each}}{{/each}}',
    '19007199254740993 29007199254740993 ',
  ],
  [
    '{{#with data.[0]}}{{number money}} {{number money decimals=0}} {{number id}} {{percent share 1}}{{/with}}',
    '1,234,567.50 1,234,568 9,007,199,254,740,993 25.6%',
  ],
  ['{{date data.[0].date "%a %-d %B %Y"}} {{date as_of}}{{number data.[1].share}}', 'Tue 5 March 2024 2024-12-31'],
  ['{{#each data}}{{#if (eq id 0)}}zero{{/if}}{{/each}}', 'zero'],
  ['{{table data "name" "money"}}', 'name        money\n-----  ----------\n<b>|x  1234567.50\n             0.00'],
])('%s', async (template, expected) => {
  expect(await rendered(template)).toBe(expected);
});

test('only HTML is escaped, and a table suits each output', async () => {
  const project = report('{{params.title}}\n{{table data "name"}}', ['o.html', 'o.md']);
  await project.apply();
  expect(project.read('o.md')).toBe('A & B\n| name |\n| --- |\n| \\<b>\\|x |\n|  |');
  expect(project.read('o.html')).toMatch(/^A &amp; B\n<table>[\s\S]*<td>&lt;b&gt;\|x<\/td>/);
});

test.each([
  ['x\n{{#each data}}{{nmae}}{{/each}}', 2, 'nmae', /"name"/],
  ['{{number params.titel}}', 1, 'params.titel', /"title"/],
  ['{{#each data}}{{params.title}}{{/each}}', 1, 'params.title', /@root.params/],
  ['{{data.name}}', 1, 'data.name', /#each/],
  ['{{nubmer 1}}', 1, 'nubmer', /"number"/],
  ['{{> other}}', 1, '{{> other}}', /in place/],
  ['a\n{{#if data}}', 2, '{{#if data}}', /closed/],
])('%j is refused before anything runs', async (template, line, text, help) => {
  const [diagnostic] = await report(template).refused();
  expect([diagnostic, underlined(diagnostic)]).toMatchObject([
    { code: 'template-invalid', file: 'r.hbs', line, help: expect.stringMatching(help) },
    text,
  ]);
});

test('an error in the data fails the task', async () => {
  expect((await report('{{number data.[0].name}}').apply({}, 1)).diagnostics).toMatchObject([
    { code: 'template-failed', task: 't' },
  ]);
});

test('it is cached until the template or a parameter that it uses changes', async () => {
  const project = report('{{params.title}}');
  const status = async (options) => (await project.apply(options)).task.t.status;
  expect([await status(), await status(), await status({ params: { title: 'C' } })]).toEqual(['ran', 'cached', 'ran']);
  project.write({ 'r.hbs': 'edited' });
  expect([await status(), project.read('o.txt')]).toEqual(['ran', 'edited']);
});
