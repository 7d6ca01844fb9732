import { expect, test } from 'vitest';
import { fillItem, hasPlaceholder, variablesIn, wildcardOf } from '../../runtime/templates/placeholders.js';

test.each([
  ['out/{{item}}-{{ item }}.csv', 'out/eu-eu.csv'],
  ['{{{item}}}/{{params.item}}', 'eu/{{params.item}}'],
  ['\\{{item}}/{{item}}', '\\{{item}}/eu'],
  ['one line\nand {{item}}', 'one line\nand eu'],
  ['{{#if params.a}}{{item}}{{/if}}', '{{#if params.a}}eu{{/if}}'],
  ['prose with {{ and {{item}}', 'prose with {{ and eu'],
])('the item is filled into %j', (text, filled) => {
  expect(fillItem(text, 'eu')).toBe(filled);
});

test.each([
  ['scripts/fit-params.cjs', undefined],
  ['params/{{~item}}.py', undefined],
  ['\\{{params.kind}}.py', undefined],
  ['{{item}}/{{ params.kind }}.py', '{{item}}/*.py'],
  ['s/{{#if params.fast}}a{{else}}b{{/if}}.py', 's/*.py'],
  ['s/{{lookup @root.params "kind"}}', 's/*'],
])('the wildcard of %j is %j', (path, wildcard) => {
  expect(wildcardOf(path)).toBe(wildcard);
});

test('variables are read from the syntax tree, and escaped braces are text', () => {
  expect(variablesIn('item {{this.item}} {{@root.params.[a b]}} {{! params.c }}')).toEqual([
    ['item'],
    ['params', 'a b'],
  ]);
  expect(['a', '\\{{a}}', '{{a}}', '{{'].map(hasPlaceholder)).toEqual([false, false, true, true]);
});
