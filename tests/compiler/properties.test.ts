import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { csvOf, realise, SOURCES, seeded, steps, tables } from '../support/random-pipelines.js';

const filesOf = ({ main, other }) => ({ 'main.csv': csvOf(main), 'other.csv': csvOf(other) });

test('random chains of ops agree with a plain reference', async () => {
  const project = new Project();
  await fc.assert(
    fc.asyncProperty(tables, fc.array(steps, { minLength: 1, maxLength: 12, size: 'max' }), async (data, chains) => {
      const realised = chains.map((chain) => realise(chain, data.main, data.other));
      const tasks = Object.fromEntries(
        realised.map(({ ops }, index) => [`t${index}`, { from: 'main', ops, output: `${index}.csv` }]),
      );
      await project.write(filesOf(data)).spec({ sources: SOURCES, tasks }).apply();
      for (const [index, { ops, table }] of realised.entries())
        expect(project.read(`${index}.csv`), JSON.stringify(ops)).toBe(csvOf(table));
    }),
    seeded(25),
  );
});

test('after any edits, a cached run gives what a fresh one does', async () => {
  const state = fc.record({
    data: tables,
    first: steps,
    second: steps,
    least: fc.nat(3),
    most: fc.constantFrom(3, 1000, 1000),
  });
  const edit = fc.record({
    part: fc.constantFrom('data', 'first', 'second', 'least', 'most', 'output', 'undo'),
    from: state,
  });
  await fc.assert(
    fc.asyncProperty(state, fc.array(edit, { minLength: 4, maxLength: 5 }), async (start, edits) => {
      const [kept, fresh] = [new Project(), new Project()];
      let now = start;
      for (const { part, from } of [{ part: 'undo' }, ...edits]) {
        now = part === 'undo' ? start : { ...now, [part]: from[part] };
        if (part === 'output') kept.write({ 'b.csv': 'spoilt' });
        const a = realise(now.first, now.data.main, now.data.other);
        const filtered = {
          ...a.table,
          rows: a.table.rows.filter((row) => (row[a.table.columns[0]] ?? 9) >= now.least),
        };
        const tasks = {
          a: { from: 'main', ops: a.ops, output: 'a.csv' },
          between: { sql: `from a where coalesce(${a.table.columns[0]}, 9) >= $least` },
          b: {
            from: 'between',
            ops: realise(now.second, filtered, now.data.other, 'd').ops,
            assert: { rows: { max: now.most } },
            output: 'b.csv',
          },
        };
        fresh.remove('.forge');
        const outcomes = [];
        for (const project of [kept, fresh]) {
          project.write(filesOf(now.data)).spec({ params: { least: { type: 'integer' } }, sources: SOURCES, tasks });
          const { exit_code, tasks: reports } = await project.tryApply({ params: { least: now.least } });
          outcomes.push([
            exit_code,
            reports.map(({ rows, assertions }) => [rows, assertions]),
            exit_code === 0 && [project.read('a.csv'), project.read('b.csv')],
          ]);
        }
        expect(outcomes[0]).toEqual(outcomes[1]);
        expect(outcomes[0][0]).toBeLessThan(2);
      }
    }),
    seeded(5),
  );
});
