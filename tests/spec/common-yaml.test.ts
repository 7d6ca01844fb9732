import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { parseCommonYaml } from '../../runtime/spec/common-yaml.js';
import { placeOf } from '../../runtime/spec/node.js';
import { parseYaml } from '../../runtime/spec/parse-yaml.js';
import { SourceText } from '../../runtime/spec/source-text.js';
import { REPOSITORY } from '../support/project.js';
import { seeded } from '../support/random-pipelines.js';

function plain(node) {
  const { kind, value, text, style, start, end } = node;
  if (kind === 'scalar') return { value, text, style, start, end };
  const children = kind === 'list' ? node.items : [...node.pairs.values()].flatMap(Object.values);
  return { kind, place: placeOf(node), children: children.map(plain) };
}

function outcome(source, parser) {
  try {
    const { root, problems } = parseYaml(source, parser);
    return { root: plain(root), problems };
  } catch (thrown) {
    return thrown.diagnostics ?? thrown;
  }
}

/** Says whether the quick parser took the text. */
function compare(text) {
  const source = new SourceText('a.yaml', text);
  if (!parseCommonYaml(source.content)) return false;
  expect(outcome(source, 'quickest'), JSON.stringify(text)).toEqual(outcome(source, 'library'));
  return true;
}

const WRITTEN = `# A pipeline
---
x-checks: &checks
  - unique: id   # one
  - { range: { column: "n", min: -1.5, max: 0x1F }, name: 'it''s' }
tasks:
  a:
    sql: |
      select 1 # no comment

      \tfrom b
    assert: *checks
  b: &b
    sql: >-  # folded
      select a,
        b

    description: goes on
      over two lines
    ops:
    - deduplicate:
    - - ~
      - [a, b c, "d\\n
         e",
      ]
  "c d" :
    <<: *b
    run: [sh, -c, a:b, {"k":true}]
`;

const FILES = ['pipelines', 'tests/fixtures'].flatMap((folder) =>
  readdirSync(join(REPOSITORY, folder), { recursive: true })
    .filter((name) => /\.(ya?ml|lock)$/.test(name) && !name.includes('.forge'))
    .map((name) => readFileSync(join(REPOSITORY, folder, name), 'utf8')),
);

const PIECES = [
  ...[' ', ' ', '  ', '\n', '\n', '\n  ', '\n    ', '\n\n', ' \n', '\t', '- ', '-', ': ', ':', ':\n', '? ', ' #', '#'],
  ...[
    ...',[]{}"\'\\|>!%@`~',
    '|\n',
    '>-\n',
    '|+\n',
    '|2\n',
    '&a ',
    '*a',
    '---',
    '...',
    'a',
    'k: v',
    '1e3',
    '.5',
    'null',
  ],
  ...['True', 'é', '\u00a0', '😀', '\u0085'],
];
const piece = fc.constantFrom(...PIECES);
const text = fc.array(piece, { maxLength: 6 }).map((pieces) => pieces.join(''));
const { data } = fc.letrec((self) => ({
  data: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(text, fc.lorem({ maxCount: 12 }), fc.integer(), fc.constant(null)),
    fc.array(self('data'), { maxLength: 3 }),
    fc.dictionary(fc.oneof(fc.lorem({ maxCount: 1 }), text), self('data'), { maxKeys: 3 }),
  ),
}));
const printed = fc
  .tuple(
    data,
    fc.record({
      indent: fc.integer({ min: 1, max: 4 }),
      indentSeq: fc.boolean(),
      lineWidth: fc.constantFrom(0, 20),
      minContentWidth: fc.constant(5),
      nullStr: fc.constantFrom('', 'null'),
      collectionStyle: fc.constantFrom('any', 'any', 'flow'),
      defaultStringType: fc.constantFrom('PLAIN', 'QUOTE_SINGLE', 'QUOTE_DOUBLE', 'BLOCK_FOLDED', 'BLOCK_LITERAL'),
      defaultKeyType: fc.constant('PLAIN'),
    }),
  )
  .map(([value, options]) => stringify({ a: value, b: [value] }, options));

test('the quick parser takes the usual ways to write a spec or a lock', () => {
  expect(FILES.length).toBeGreaterThan(5);
  for (const each of [WRITTEN, ...FILES, JSON.stringify({ a: [1, { b: 'c"' }], d: {} })])
    expect(compare(each), each).toBe(true);
});

test('whatever the quick parser takes, the library reads in the same way', () => {
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.constantFrom(0, 0, 1, 3), fc.oneof(piece, fc.constant(''))), {
    maxLength: 3,
  });
  const edited = fc
    .tuple(fc.oneof(printed, fc.constant(WRITTEN)), edits)
    .map(([start, changes]) =>
      changes.reduce(
        (all, [at, cut, added]) => all.slice(0, at % all.length) + added + all.slice((at % all.length) + cut),
        start,
      ),
    );
  const jumbled = fc.array(piece, { maxLength: 12 }).map((pieces) => `a:${pieces.join('')}`);
  let taken = 0;
  fc.assert(
    fc.property(fc.oneof(edited, jumbled), (each) => {
      if (compare(each)) taken++;
    }),
    seeded(3000),
  );
  expect(taken).toBeGreaterThan(500);
});
