import fc from 'fast-check';
import { REFERENCE_OPS } from './reference.js';

/** `PROPERTY_SEED` and `PROPERTY_SCALE` explore beyond the quick, fixed runs. */
export const seeded = (numRuns) => ({
  // Shrinking takes minutes, as each step runs a pipeline.
  endOnFailure: !process.env.PROPERTY_SEED,
  seed: Number(process.env.PROPERTY_SEED ?? 20_240_131),
  numRuns: numRuns * Number(process.env.PROPERTY_SCALE ?? 1),
});

const cell = fc.option(fc.integer({ min: 0, max: 4 }), { freq: 5 });
const tableOf = (...columns) =>
  fc
    .array(fc.record(Object.fromEntries(columns.map((name) => [name, cell])), { noNullPrototype: true }), {
      maxLength: 14,
      size: 'max',
    })
    .map((rows) => ({ columns, rows }));

export const tables = fc.record({ main: tableOf('k', 'x', 'y'), other: tableOf('k', 'z') });
export const step = fc.record({
  op: fc.constantFrom(...Object.keys(REFERENCE_OPS)),
  a: fc.nat(9),
  b: fc.nat(9),
  n: fc.nat(5),
  flag: fc.boolean(),
});
export const steps = fc.array(step, { minLength: 1, maxLength: 6 });

export const csvOf = ({ columns, rows }) =>
  `${[columns, ...rows.map((row) => columns.map((name) => row[name] ?? ''))].join('\n')}\n`;

export const SOURCES = {
  main: { path: 'main.csv', keep_empty_rows: true, columns: { k: 'integer', x: 'integer', y: 'integer' } },
  other: { path: 'other.csv', keep_empty_rows: true, columns: { k: 'integer', z: 'integer' } },
};

/** The ops that the steps stand for, and the table that they should give. `tag` keeps new names apart. */
export function realise(chosen, start, other, tag = 'c') {
  let table = start;
  const ops = chosen.flatMap(({ op, a, b, n, flag }, index) => {
    const column = (at) => table.columns[at % table.columns.length];
    const [yaml, next] = REFERENCE_OPS[op](table, {
      a: column(a),
      b: column(b),
      n,
      flag,
      fresh: `${tag}${index}`,
      other,
    });
    table = next;
    return yaml;
  });
  return { ops, table };
}
