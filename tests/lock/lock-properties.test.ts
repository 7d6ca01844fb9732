import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { diff, lock } from '../../runtime/index.js';
import { Project } from '../support/project.js';
import { csvOf, realise, SOURCES, seeded, step, steps, tables } from '../support/random-pipelines.js';

const filesOf = ({ main, other }) => ({ 'main.csv': csvOf(main), 'other.csv': csvOf(other) });

// Upper case marks the words whose case is free.
const QUERY = `WITH w AS MATERIALIZED ( SELECT k , CAST ( x AS INTEGER ) AS Year , { Key : 'a  B' } . Key AS t FROM main WHERE x IS NOT NULL )
  SELECT DISTINCT k , COUNT ( * ) FILTER ( WHERE k IN ( 1 , - 2 ) ) AS n , MAX ( t :: VARCHAR ) || '-- x' AS m FROM w LEFT JOIN other USING ( k )
  GROUP BY ALL ORDER BY k DESC NULLS FIRST LIMIT 9`;

function respell(sql, choose) {
  const gaps = [' ', '  ', '\n', '\t', ' /* a; */ ', ' -- b\n'];
  const words = sql
    .match(/'[^']*'|\S+/g)
    .map((word) =>
      /^[A-Z]+$/.test(word) ? [word, word.toLowerCase(), word[0] + word.slice(1).toLowerCase()][choose(3)] : word,
    );
  return (
    words
      .map(
        (word, index) =>
          (/^[(),]$/.test(word) || /^[(),]$/.test(words[index - 1]) ? ['', ...gaps][choose(7)] : gaps[choose(6)]) +
          word,
      )
      .join('') + [';', ''][choose(2)]
  );
}

/** The same data with its keys in another order, and lone items in or out of lists. */
function reshuffle(value, choose, key) {
  if (Array.isArray(value))
    return value.length === 1 && choose(2) ? reshuffle(value[0], choose) : value.map((item) => reshuffle(item, choose));
  if (typeof value !== 'object') return value;
  const entries = Object.entries(value).map(([name, child]) => [name, reshuffle(child, choose, name)]);
  return Object.fromEntries(key !== 'derive' && key !== 'compute' && choose(2) ? entries.reverse() : entries);
}

test('cosmetic edits never change the lock', async () => {
  await fc.assert(
    fc.asyncProperty(tables, steps, fc.infiniteStream(fc.noBias(fc.nat(41))), async (data, chain, random) => {
      const choose = (count) => random.next().value % count;
      const locks = [];
      for (let version = 0; version < 3; version++) {
        const assert = [
          { rows: { min: 0 }, ...[{}, { severity: 'error' }, { name: 'n' }][choose(3)] },
          { sql: respell('SELECT 1 WHERE FALSE', choose) },
        ];
        const tasks = {
          a: {
            from: 'main',
            ops: [
              ...realise(chain, data.main, data.other).ops,
              { derive: { z9: respell('COALESCE ( NULL , 1 )', choose).replace(/;$/, '') } },
            ],
            description: `v${version}`,
          },
          b: {
            sql: choose(2) ? respell(QUERY, choose) : { file: 'b.sql' },
            assert: choose(2) ? assert : assert.reverse(),
            timeout: `${version + 1}m`,
          },
        };
        const text = `# ${version}\n${stringify(reshuffle({ sources: SOURCES, tasks }, choose), { indent: 2 + choose(3), defaultStringType: ['PLAIN', 'QUOTE_DOUBLE'][choose(2)], aliasDuplicateObjects: false })}`;
        const project = new Project({ ...filesOf(data), 'b.sql': respell(QUERY, choose) }).spec(
          choose(2) ? text : text.replaceAll('\n', '\r\n'),
        );
        expect((await lock({ cwd: project.dir })).diagnostics, text).toEqual([]);
        locks.push(project.read('pipeline.lock'));
      }
      expect(locks).toEqual(locks.map(() => locks[0]));
    }),
    seeded(8),
  );
});

const ITEMS = [
  'k',
  'x',
  'x + y',
  'y * 2',
  '1',
  'count(*) over (partition by k)',
  'unnest([1, 2])',
  '(select max(z) from other o where o.k = main.k)',
];
const sqlTask = fc.record({
  items: fc.array(fc.constantFrom(...ITEMS), { minLength: 1, maxLength: 3 }),
  shape: fc.constantFrom(
    'select ? from main',
    'select distinct ? from main',
    'select ? from main order by 1 limit 3',
    'select ? from main where x > 1 union all select ? from main',
  ),
  added: fc.constantFrom(...ITEMS),
  at: fc.nat(3),
});

/** Every existing column of a task that is neither called breaking nor affected must hold what it held. */
test('a change called additive never alters an existing column, here or downstream', async () => {
  const verdicts = { additive: 0, breaking: 0 };
  const edited = fc.record({
    chain: steps,
    extra: fc.oneof(
      step,
      step.map((each) => ({ ...each, op: 'window' })),
    ),
    at: fc.nat(6),
    after: steps,
  });
  await fc.assert(
    fc.asyncProperty(
      tables,
      fc.array(edited, { minLength: 4, maxLength: 4 }),
      fc.array(sqlTask, { minLength: 4, maxLength: 4 }),
      async (data, chains, queries) => {
        const versions = [{}, {}];
        for (const [index, { chain, extra, at, after }] of chains.entries()) {
          const head = realise(chain.slice(0, at), data.main, data.other);
          const tail = realise(chain.slice(at), head.table, data.other, 'd');
          // An op that drops a column would leave the rest of the chain without it.
          const inserted = realise([extra], head.table, data.other, 'e');
          const middle =
            head.table.columns.every((name) => inserted.table.columns.includes(name)) && !/one_hot|union/.test(extra.op)
              ? inserted.ops
              : [];
          for (const [version, ops] of [
            [...head.ops, ...tail.ops],
            [...head.ops, ...middle, ...tail.ops],
          ].entries()) {
            versions[version][`t${index}`] = { from: 'main', ops };
            versions[version][`d${index}`] = {
              from: `t${index}`,
              ops: realise(
                after.filter(({ op }) => op !== 'one_hot'),
                tail.table,
                data.other,
                'f',
              ).ops,
            };
          }
        }
        for (const [index, { items, shape, added, at }] of queries.entries()) {
          const named = items.map((item, position) => `${item} as c${position}`);
          for (const [version, list] of [named, named.toSpliced(at, 0, `${added} as extra`)].entries()) {
            versions[version][`q${index}`] = { sql: shape.replaceAll('?', list.join(', ')) };
            versions[version][`r${index}`] = { sql: `select c0 from q${index} limit 2` };
          }
        }
        const project = new Project(filesOf(data));
        const run = async (tasks) => {
          project.spec({
            sources: SOURCES,
            tasks: Object.fromEntries(
              Object.entries(tasks).map(([name, task]) => [name, { ...task, output: `${name}.json` }]),
            ),
          });
          const { exit_code } = await project.tryApply();
          return (
            exit_code === 0 &&
            Object.fromEntries(Object.keys(tasks).map((name) => [name, project.json(`${name}.json`)]))
          );
        };
        const before = await run(versions[0]);
        await lock({ cwd: project.dir });
        const after = await run(versions[1]);
        // An inserted op can take away the values that a later one_hot made columns of.
        fc.pre(before && after);
        const { changes } = await diff({ cwd: project.dir });
        for (const name of Object.keys(before)) {
          const change = changes.find(({ task }) => task === name);
          const isFlagged = change ? change.breaking : changes.some(({ affects }) => affects.includes(name));
          if (change) verdicts[isFlagged ? 'breaking' : 'additive']++;
          if (isFlagged) continue;
          const columns = Object.keys(before[name][0] ?? {});
          const rowsIn = (rows) => rows.map((row) => JSON.stringify(columns.map((column) => row[column])));
          const settle = (rows) => (change?.effects.includes('rows may come in another order') ? rows.sort() : rows);
          expect(settle(rowsIn(after[name])), JSON.stringify([name, versions.map((each) => each[name])])).toEqual(
            settle(rowsIn(before[name])),
          );
        }
      },
    ),
    seeded(10),
  );
  expect(Math.min(verdicts.additive, verdicts.breaking)).toBeGreaterThan(10);
});
