// Short pipelines, each with one edit. Every table has the integer columns p and q, so any task can read any other.
import fc from 'fast-check';

const csv = (header, row) => `${[header, ...Array.from({ length: 60 }, (_, i) => row(i))].join('\n')}\n`;
const orNull = (i, value) => (i % 13 === 5 ? '' : value);

// Of one size, so that the width of their rows decides which side of a join DuckDB reads first.
export const EDITED_FILES = {
  'main.csv': csv('p,q', (i) => `${(i * 7) % 11},${orNull(i, (i * 13) % 5)}`),
  'other.csv': csv('k,z,name,city', (i) => `${orNull(i, (i * 11) % 17)},${i % 4},name ${i},city ${i % 7}`),
};

const LETTER = "['a', 'A', 'b', 'B'][i.q % 4 + 1]";

/** Expressions over the rows `i`, by whether they give integers. */
const PLAIN = {
  integers: ['i.p', 'i.q', 'i.p % 3', 'i.p + i.q', '-i.q', '1'],
  others: ['i.q * 1.25', 'i.p / 7', "'t' || i.q", `${LETTER} collate nocase`, '[i.q, i.p]', '{a: i.q, b: [i.p]}'],
};
const WINDOWS = {
  integers: [
    'row_number() over ()',
    'row_number() over (order by i.q)',
    'rank() over (order by i.p desc)',
    'count(*) over (partition by i.q)',
    'lag(i.p) over (partition by i.q)',
    'max(i.p) over (order by i.q rows 2 preceding)',
    '(select max(z) from other where k = i.p)',
    '(select first(z) from other where k > i.p)',
    '(select z from other order by k % 2 limit 1)',
    'unnest([i.q, 7])',
  ],
  others: ['sum(i.p / 7) over (partition by i.q)', 'sum(i.p / 7) over ()', 'list(i.q) over (order by i.p)'],
};
const AGGREGATES = {
  integers: ['count(*)', 'max(i.q)', 'sum(i.q)::bigint', 'count(distinct i.q)', 'first(i.q)', 'arg_max(i.q, i.p % 2)'],
  others: [
    'sum(i.q * 1.25)',
    'avg(i.q)',
    'sum(i.q / 7)',
    "string_agg(i.q, ',')",
    "string_agg(i.q, ',' order by i.q)",
    'list(i.q order by i.p % 2)',
    'list(distinct i.q)',
    `min(${LETTER} collate nocase)`,
  ],
};

const JOINS = [
  '@ i join other o on i.p = o.k',
  '@ i left join other o on i.q = o.z',
  '@ i asof join other o on i.p >= o.z',
];
const FROMS = [
  ...Array(10).fill('@ i'),
  '@ i where i.p > 1',
  ...JOINS,
  ...JOINS.slice(0, 2),
  '@ i where i.p in (select k from other)',
  '@ i natural join (select k as q, z from other) o',
  '(from @ order by q limit 20) i',
  '(from @ order by all limit 20) i',
  '(select distinct * from @) i',
  '(select *, count(*) as n from @ group by all) i',
  '(from @ union all from @ where q > 1) i',
  '(from @ except from @ where q > 1) i',
  '(from @ union by name select 1 as p, 2 as z) i',
  '(select p, hash(to_json(t)) % 5 as h, h::bigint as q from @ t) i',
  '(select p, hash(#2) % 5 as h, h::bigint as q from @) i',
  '(select p, length(row(*columns(*))::text) as q from @) i',
  '(select p, t.q + 1 as z, z * 2 as q from @ t) i',
  '(select k as p, (select count(*) from @ where q < z) as q from other) i',
  '(select p, "1" as q from (pivot @ on q in (1) using count(*))) i',
];
const ENDINGS = [
  ...Array(10).fill('select ?'),
  'select ? order by q',
  'select ? limit 9',
  'select ? order by q limit 9',
  'select ? order by 1 desc limit 9 offset 1',
  'select distinct ?',
  'select distinct on (p) ? order by p',
  'select ? union all select ?',
  'select ? union select ?',
  'with w as (select ?) select w.* from w join w v using (p, q) limit 9',
];

const OPS = [
  { filter: 'p > 1' },
  { filter: 'row_number() over (partition by q order by p % 2) < 4' },
  { sort: 'q' },
  { limit: 9 },
  'deduplicate',
  { deduplicate: { by: 'p', keep: 'last' } },
  { fill_null: { column: 'q', strategy: 'forward' } },
  { derive: { q: 'row_number() over ()' } },
  { derive: { q: 'lag(p) over (order by q)' } },
  { derive: { q: 'p + q' } },
  { select: ['q', 'p'] },
  { rolling: { column: 'q', window: 2, agg: 'max', into: 'q' } },
  { group_by: { by: 'p', compute: { q: 'max(q)' } } },
  { group_by: { by: 'p', compute: { q: 'first(q)', total: 'sum(p / 7)' } } },
  { union: 'main' },
  { join: { with: 'other', on: { p: 'k' }, how: 'semi' } },
];

const pick = (list, choose) => list[choose(list.length)];
const joinsOther = ({ from }) => JOINS.includes(from);

function expressionFor(query, wanted, choose) {
  const pool = query.isGrouped ? AGGREGATES : choose(3) ? PLAIN : WINDOWS;
  if (wanted === 'any' && joinsOther(query) && choose(2))
    return query.isGrouped ? 'max(o.name || o.city)' : 'o.name || o.city';
  return pick(wanted === 'any' && choose(2) ? pool.others : pool.integers, choose);
}

function randomTask(choose) {
  if (choose(4) === 0) return { ops: Array.from({ length: 1 + choose(3) }, () => pick(OPS, choose)) };
  const query = { from: pick(FROMS, choose), ending: pick(ENDINGS, choose), isGrouped: choose(3) === 0 };
  const q = ['q', expressionFor(query, 'integer', choose)];
  return { ...query, items: [['p', 'i.p'], q, ['v', expressionFor(query, 'any', choose)]] };
}

/** The task that an edit makes. A column named z may capture a name in a later task. */
const QUERY_EDITS = {
  append: (query, choose) => [...query.items, ['extra', expressionFor(query, 'any', choose)]],
  insert: (query, choose) => query.items.toSpliced(choose(3), 0, ['extra', expressionFor(query, 'any', choose)]),
  capture: (query, choose) => [...query.items, ['z', expressionFor(query, 'integer', choose)]],
  rewrite: (query, choose) => query.items.with(2, ['v', expressionFor(query, 'any', choose)]),
  retype: ({ items }, choose) => items.with(2, ['v', `(${items[2][1]})::text${pick(['', ' collate nocase'], choose)}`]),
  rename: ({ items }) => items.with(2, ['w', items[2][1]]),
  remove: ({ items }) => items.slice(0, 2),
  move: ({ items }) => items.toReversed(),
};

function edited(task, choose) {
  if (!task.ops) {
    const kind = choose(3) ? pick(Object.keys(QUERY_EDITS), choose) : 'append';
    return [kind, { ...task, items: QUERY_EDITS[kind](task, choose) }];
  }
  const { integers, others } = choose(3) ? PLAIN : WINDOWS;
  const derive = (name, pool) => ({ derive: { [name]: pick(pool, choose).replace(/\bi\./g, '') } });
  const [kind, op] = pick(
    [
      ['append', derive('extra', [...integers, ...others])],
      ['capture', derive('z', integers)],
      ['add an op', pick(OPS, choose)],
    ],
    choose,
  );
  return [kind, { ops: task.ops.toSpliced(choose(task.ops.length + 1), 0, op) }];
}

function specOf({ ops, items, from, ending, isGrouped }, input) {
  if (ops) return { from: input, ops };
  const list = items.map(([name, sql]) => `${sql} as ${name}`).join(', ');
  return {
    sql: ending.replaceAll('?', `${list} from ${from.replaceAll('@', input)}${isGrouped ? ' group by i.p' : ''}`),
  };
}

/** Gives the tasks before and after the edit, under names that start with `prefix`. */
export const editedPipeline = fc
  .array(fc.noBias(fc.nat()), { minLength: 80, maxLength: 80 })
  .map((numbers) => (prefix) => {
    let used = 0;
    const choose = (count) => numbers[used++] % count;
    const tasks = Array.from({ length: 2 + choose(2) }, () => randomTask(choose));
    const at = choose(4) ? 0 : 1;
    const [kind, changed] = edited(tasks[at], choose);
    const named = (list) =>
      Object.fromEntries(
        list.map((task, index) => [prefix + index, specOf(task, index ? prefix + (index - 1) : 'main')]),
      );
    return { kind, target: prefix + at, before: named(tasks), after: named(tasks.with(at, changed)) };
  });
