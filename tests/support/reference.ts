// Ops over arrays of objects, written from the documentation and sharing no code with forge.

const compare = (a, b, sign = 1) => (a === b ? 0 : a === null ? 1 : b === null ? -1 : a < b ? -sign : sign);
const keyOf = (row, names) => JSON.stringify(names.map((name) => row[name]));
const present = (rows, name) => rows.map((row) => row[name]).filter((value) => value !== null);
const pick = (row, names) => Object.fromEntries(names.map((name) => [name, row[name] ?? null]));

function sorted(rows, keys) {
  return rows.toSorted((a, b) => keys.reduce((order, [name, sign]) => order || compare(a[name], b[name], sign), 0));
}

const AGGREGATES = {
  sum: (values) => (values.length ? values.reduce((a, b) => a + b) : null),
  min: (values) => (values.length ? Math.min(...values) : null),
  max: (values) => (values.length ? Math.max(...values) : null),
  count: (values) => values.length,
  any_value: (values) => values[0] ?? null,
};

function withColumn({ columns, rows }, name, compute) {
  return {
    columns: columns.includes(name) ? columns : [...columns, name],
    rows: rows.map((row, index) => ({ ...row, [name]: compute(row, index) })),
  };
}

const keep = ({ columns, rows }, test) => ({ columns, rows: rows.filter(test) });

/** Each takes a table of integer columns and some choices, and gives the op as YAML data with the table that it makes. */
export const REFERENCE_OPS = {
  filter: (table, { a, n }) => [{ filter: `${a} >= ${n}` }, keep(table, (row) => row[a] !== null && row[a] >= n)],
  drop_nulls: (table, { a }) => [{ drop_nulls: a }, keep(table, (row) => row[a] !== null)],
  limit: (table, { n }) => [{ limit: n * 3 }, keep(table, (_, index) => index < n * 3)],
  select(table, { a, b }) {
    const columns = [...new Set([b, a])];
    return [{ select: columns }, { columns, rows: table.rows.map((row) => pick(row, columns)) }];
  },
  rename(table, { a, fresh }) {
    const columns = table.columns.map((name) => (name === a ? fresh : name));
    return [
      { rename: { [a]: fresh } },
      { columns, rows: table.rows.map((row) => pick({ ...row, [fresh]: row[a] }, columns)) },
    ];
  },
  derive(table, { a, b, fresh, flag }) {
    const name = flag ? a : fresh;
    return [
      { derive: { [name]: `${a} - ${b}` } },
      withColumn(table, name, (row) => (row[a] === null || row[b] === null ? null : row[a] - row[b])),
    ];
  },
  window: (table, { a, fresh }) => [
    { derive: { [fresh]: `count(*) over (partition by ${a})` } },
    withColumn(table, fresh, (row) => table.rows.filter((other) => other[a] === row[a]).length),
  ],
  sort: (table, { a, b, flag }) => [
    { sort: flag ? [`${a} desc`] : [a, `${b} desc`] },
    {
      ...table,
      rows: sorted(
        table.rows,
        flag
          ? [[a, -1]]
          : [
              [a, 1],
              [b, -1],
            ],
      ),
    },
  ],
  deduplicate(table, { a, flag }) {
    const position = (row) => table.rows[flag ? 'findLastIndex' : 'findIndex']((other) => other[a] === row[a]);
    return [
      { deduplicate: { by: a, keep: flag ? 'last' : 'first' } },
      keep(table, (row, index) => position(row) === index),
    ];
  },
  fill(table, { a, n }) {
    const values = present(table.rows, a);
    const often = (value) => values.filter((other) => other === value).length;
    const [how, filling] = [
      [{ value: 9 }, () => 9],
      [{ strategy: 'forward' }, (index) => present(table.rows.slice(0, index), a).at(-1)],
      [{ strategy: 'backward' }, (index) => present(table.rows.slice(index), a)[0]],
      [{ strategy: 'mode' }, () => values.toSorted((x, y) => often(y) - often(x) || x - y)[0]],
    ][n % 4];
    return [
      { fill_null: { column: a, ...how } },
      withColumn(table, a, (row, index) => row[a] ?? filling(index) ?? null),
    ];
  },
  group_by(table, { a, b, n, fresh }) {
    const name = Object.keys(AGGREGATES)[n % 5];
    const keys = [...new Set(table.rows.map((row) => row[a]))];
    const rows = keys.map((key) => ({
      [a]: key,
      [fresh]: AGGREGATES[name](
        present(
          table.rows.filter((row) => row[a] === key),
          b,
        ),
      ),
    }));
    return [
      { group_by: { by: a, compute: { [fresh]: `${name}(${b})` } } },
      { columns: [a, fresh], rows: sorted(rows, [[a, 1]]) },
    ];
  },
  rolling(table, { a, b, n, fresh, flag }) {
    const [agg, window] = [['sum', 'min', 'max'][n % 3], 1 + (n % 4)];
    const by = flag ? [b] : [];
    const result = withColumn(table, fresh, (row, index) => {
      const values = present(
        table.rows
          .slice(0, index + 1)
          .filter((other) => keyOf(other, by) === keyOf(row, by))
          .slice(-window),
        a,
      );
      return values.length >= Math.min(2, window) ? AGGREGATES[agg](values) : null;
    });
    return [{ rolling: { column: a, window, agg, into: fresh, by, min_periods: Math.min(2, window) } }, result];
  },
  union(table, { other }) {
    const columns = [...new Set([...table.columns, ...other.columns])];
    return [{ union: 'other' }, { columns, rows: [...table.rows, ...other.rows].map((row) => pick(row, columns)) }];
  },
  join(table, { a, n, fresh, other }) {
    const how = ['inner', 'left', 'right', 'full', 'semi', 'anti'][n % 6];
    const op = { join: { with: 'other', on: { [a]: 'k' }, how, prefix: fresh } };
    const matches = (row) => other.rows.filter((right) => row[a] !== null && right.k === row[a]);
    if (how === 'semi' || how === 'anti')
      return [op, keep(table, (row) => matches(row).length > 0 === (how === 'semi'))];
    const columns = [...table.columns, `${fresh}z`];
    const rows = table.rows.flatMap((row) => {
      const found = matches(row).map((right) => ({ ...row, [`${fresh}z`]: right.z }));
      return found.length === 0 && (how === 'left' || how === 'full') ? [row] : found;
    });
    const unmatched = other.rows.filter(
      (right) => (how === 'right' || how === 'full') && !table.rows.some((row) => matches(row).includes(right)),
    );
    return [
      op,
      {
        columns,
        rows: [...rows, ...unmatched.map((right) => ({ [a]: right.k, [`${fresh}z`]: right.z }))].map((row) =>
          pick(row, columns),
        ),
      },
    ];
  },
  one_hot(table, { a }) {
    const values = [...new Set(present(table.rows, a))].sort((x, y) => x - y);
    const names = values.map((value) => `${a}_${value}`);
    // The generated expressions do not quote names, so they must stay plain and new.
    if (values.some((value) => value < 0) || names.some((name) => table.columns.includes(name)))
      return [{ filter: true }, table];
    return [
      { one_hot: { column: a, keep: true } },
      values.reduce((made, value, at) => withColumn(made, names[at], (row) => Number(row[a] === value)), table),
    ];
  },
  unpivot(table, { a, b, fresh }) {
    const melted = [...new Set([a, b])];
    const columns = [...table.columns.filter((name) => !melted.includes(name)), fresh];
    const rows = table.rows.flatMap((row) => melted.map((name) => pick({ ...row, [fresh]: row[name] }, columns)));
    return [[{ unpivot: { columns: melted, name: 'melted', value: fresh } }, { drop: 'melted' }], { columns, rows }];
  },
  pivot(table, { a, b, fresh }) {
    const keys = [...new Set(table.rows.map((row) => row[a]))];
    const cell = (key, side) =>
      AGGREGATES.sum(
        present(
          table.rows.filter((row) => row[a] === key && (row[b] !== null && row[b] > 1) === side),
          b,
        ),
      );
    const rows = keys.map((key) => ({ [a]: key, [`${fresh}hi`]: cell(key, true), [`${fresh}lo`]: cell(key, false) }));
    const ops = [
      { derive: { side: `if(${b} > 1, '${fresh}hi', '${fresh}lo')` } },
      { pivot: { by: a, on: 'side', compute: `sum(${b})`, values: [`${fresh}hi`, `${fresh}lo`] } },
    ];
    return [ops, { columns: [a, `${fresh}hi`, `${fresh}lo`], rows: sorted(rows, [[a, 1]]) }];
  },
};
