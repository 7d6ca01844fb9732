// Random graphs of queries. Every task but the last has the source's columns, so that any can read any.
import fc from 'fast-check';

export const CHAIN_TYPES = { id: 'integer', k: 'integer', t: 'integer', x: 'double', z: 'double', s: 'text' };

/** `id` is unique, `t` ties, `z` has both zeros and values too large to sum in integers, and all but `id` have nulls. */
export const CHAIN_ROWS = `select (i * 7919 % 6007)::bigint as id, nullif(hash(i, 1) % 300, 7)::bigint as k,
  nullif(hash(i, 2) % 40, 7)::bigint as t, nullif(hash(i, 3) % 9973, 7) / 99.7 as x,
  ['0', '-0', '0.1', '1e17', '-3', null][1 + (hash(i, 4) % 6)::int]::double as z,
  ['a', 'b', 'a text of more than twelve bytes', '12', null][1 + (hash(i, 5) % 5)::int] as s from range(6000) r(i)`;

const pick = (...values) => fc.constantFrom(...values);
const combine = (parts, write) => fc.tuple(...parts).map((values) => write(...values));
const ALL = Object.keys(CHAIN_TYPES);
const replacing = (column, sql) => ALL.map((name) => (name === column ? `${sql} as ${name}` : name)).join(', ');

const over = combine(
  [pick('partition by k', 'partition by k, s', ''), pick('t', 't desc', 't, id', 'id desc', 'x', 'z, s')],
  (partition, order) => `${partition} order by ${order}`,
);
const frame = pick('', 'rows unbounded preceding', 'rows 2 preceding', 'rows between 1 preceding and 2 following');
const windowed = fc.oneof(
  pick('row_number()', 'lag(t)', 'lag(id, 2, 0)', 'lead(id)', 'lead(t, 2)', 'ntile(3)', 'rank()').map((call) => [
    't',
    call,
    '',
  ]),
  combine([pick('first_value(s)', 'last_value(s)', 'last_value(s ignore nulls)', 'max(s)'), frame], (...rest) => [
    's',
    ...rest,
  ]),
  combine([pick('sum(x)', 'avg(x)', 'sum(z)', 'min(z)', 'sum(x) filter (t > 9)'), frame], (...rest) => ['x', ...rest]),
);

/** Each is given the names of two earlier tables. */
const step = fc.oneof(
  combine([pick('t > 3', "s <> 'b'", 'id >= 0', 'id % 50 = 0')], (where) => (a) => ({
    sql: `from ${a} where ${where}`,
  })),
  combine(
    [pick(['s', 'upper(s)'], ['x', 'x * 1.1'], ['t', 't // 2'], ['x', '0.1::double'])],
    ([column, sql]) =>
      (a) => ({ sql: `select ${replacing(column, sql)} from ${a}` }),
  ),
  combine([windowed, over, fc.boolean()], ([column, call, frame], spec, isNamed) => (a) => ({
    sql: isNamed
      ? `select ${replacing(column, `${call} over (w ${frame})`)} from ${a} window w as (${spec})`
      : `select ${replacing(column, `${call} over (${spec} ${frame})`)} from ${a}`,
  })),
  combine([over, pick('= 1', '<= 3', '> 1')], (spec, test) => (a) => ({
    sql: `select * from ${a} qualify row_number() over (${spec}) ${test}`,
  })),
  combine([pick('', 'left', 'semi')], (kind) => (a, b) => ({
    sql: `select a.* ${kind === 'semi' ? '' : 'replace (b.s as s)'} from ${a} a ${kind} join ${b} b on a.id = b.id and b.t < 30`,
  })),
  pick(
    (a, b) => ({ sql: `from ${a} where t < 20 union all from ${b} where t >= 20` }),
    (a, b) => ({ sql: `from ${a} where k in (select t from ${b})` }),
    (a) => ({ sql: `from ${a} order by t desc` }),
    (a) => ({ sql: `from ${a} limit 4000` }),
    (a) => ({ sql: `select distinct * replace (id % 9 as id, 1::bigint as k, x as z) from ${a}` }),
    (a) => ({ sql: `from (from ${a} order by t, z limit 3000) where id > 5` }),
    (a) => ({ sql: `with one as (select distinct on (k, s) * from ${a} order by t desc) from one` }),
    (a) => ({ sql: `select distinct on (k, t) * from ${a} order by k` }),
    (a) => ({ sql: `select min(id) as id, k, t, sum(x) as x, max(z) as z, max(s) as s from ${a} group by k, t` }),
    (a) => ({ from: a, ops: [{ sort: 't' }, { derive: { x: 'x + 1' } }] }),
    (a) => ({ from: a, ops: [{ deduplicate: { by: ['k', 't'] } }] }),
    (a) => ({ from: a, ops: [{ rolling: { column: 'x', window: 3, agg: 'mean', into: 'x', by: 'k' } }] }),
    (a, b) => ({ from: a, ops: [{ join: { with: b, on: 'id', how: 'semi' } }] }),
  ),
);

const assertions = fc.subarray(
  [{ unique: 'id' }, { not_null: 's' }, { each: 'id >= 0' }, { sql: 'from (from this limit 9) where t = 3' }].map(
    (assertion) => ({ ...assertion, severity: 'warn' }),
  ),
  { maxLength: 1 },
);

const ending = pick(
  (a) => ({ sql: `select k, sum(x), avg(x), count(*) from ${a} group by k` }),
  (a) => ({ sql: `select s, sum(t), max(x), min(z) from ${a} group by s` }),
  (a) => ({ sql: `select sum(z), median(x) from ${a}` }),
  (a) => ({ sql: `select k, sum(x), lag(sum(x)) over (order by count(*)) from ${a} group by k` }),
  (a) => ({ sql: `select t, first(id) from ${a} group by t` }),
  (a) => ({ sql: `select k, arg_min(s, id), any_value(k + 1), list(z order by t)::text from ${a} group by k` }),
  (a) => ({ sql: `select s, arg_max(id, t), first(x order by t desc), string_agg(k order by t) from ${a} group by s` }),
  (a) => ({ sql: `select z, count(*) from ${a} group by z` }),
  (a) => ({ sql: `select id, s from ${a}` }),
  (a) => ({ sql: `select x, t from ${a} order by t limit 50` }),
  (a) => ({ sql: `from ${a}` }),
  (a) => ({ from: a, ops: [{ group_by: { by: 't', compute: { x: 'sum(x)' } } }, { sort: 'x' }] }),
  (a) => ({ from: a, ops: [{ group_by: { by: 's', compute: { n: 'sum(id)' } } }] }),
);

/** The tasks, whose names start with `name`, with one ending and with another. */
export const randomChain = combine(
  [fc.array(fc.tuple(step, fc.nat(), assertions), { minLength: 2, maxLength: 4 }), ending, ending],
  (steps, ...endings) =>
    (name) => {
      const names = ['source', ...steps.map((_, index) => `${name}_${index}`)];
      const tasks = steps.map(([write, other, assert], index) => [
        names[index + 1],
        { ...write(names[index], names[other % (index + 1)]), assert },
      ]);
      return endings.map((write) =>
        Object.fromEntries([...tasks, [name, { ...write(names.at(-1)), output: `${name}.csv` }]]),
      );
    },
);
