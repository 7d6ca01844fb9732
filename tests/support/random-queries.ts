// Random queries, each with the rule that tells whether DuckDB could have given a result.
//
// A query is a body, whose rows SQL fixes as a bag, and an ending, which may leave ties open. Every body has the same
// columns, so that bodies nest: integers k and n, a decimal d, text s, a double f, a list l, a struct r and collated text c.
import fc from 'fast-check';

const COLUMNS = ['k', 'n', 'd', 's', 'f', 'l', 'r', 'c'];

export const SOURCE_TYPES = { k: 'integer', n: 'integer', d: 'decimal(9,2)', s: 'text', f: 'double' };

/** Rows with many ties and nulls. The larger table fills more than two of DuckDB's batches. */
export const SOURCE_ROWS = Object.fromEntries(
  Object.entries({ big: 4500, small: 700 }).map(([name, count]) => {
    const random = (salt, size) => `nullif((hash(i, '${name}${salt}') % ${size + 1})::bigint, ${size})`;
    const columns = [
      `${random('k', 900)} as k`,
      `i * 7 % 5 as n`,
      `((${random('d', 40)} - 9) * 0.25)::decimal(9,2) as d`,
      `['a', 'A', 'b', 'B', 'é', 'ab', 'a longer text than twelve'][1 + ${random('s', 7)}] as s`,
      `((${random('f', 9)} - 4) / 4)::double as f`,
    ];
    return [name, `select ${columns} from range(${count}) t(i)`];
  }),
);

const pick = (...values) => fc.constantFrom(...values);
const combine = (parts, write) => fc.tuple(...parts).map((values) => write(...values));

/** Rounding makes -0.0 of some values. */
const table = (name) =>
  `select k, n, d, s, if(n = 4 and f = 1, 'nan', round(f)) as f, if(d > -2, [n, k % 3], null) as l, {a: n % 2, b: s} as r, s collate nocase as c from ${name}`;

/** Which of two equal values stands for both is open, so whatever merges rows first spells them alike. */
const merging = (body) => `select * replace (f + 0 as f, lower(c) as c) from (${body})`;

// DuckDB's own sort drops the sign of a zero in a column that is a key.
const key = pick('k', 'n', 'd', 's', 'f + 0', 'l', 'r', 'c', 'k % 4');
const keys = fc
  .array(
    combine([key, pick('', ' desc'), pick('', ' nulls first')], (...parts) => parts.join('')),
    { minLength: 1, maxLength: 2 },
  )
  .map(String);
const condition = pick(
  'n > 1',
  'd is null or d < 3',
  "c = 'A'",
  "s >= 'a'",
  'f <> 0',
  'l[2] = 1',
  'r.a = 0',
  'n in (0, 1, 2, 3, 7, 8, 9)',
  `k not in (${Array.from({ length: 60 }, (_, index) => index * 7)})`,
);

const { body } = fc.letrec((self) => {
  const inner = self('body');
  const unary = (parts, write) => combine([inner, ...parts], write);
  return {
    body: fc.oneof(
      { maxDepth: 2, depthIdentifier: 'body' },
      pick('big', 'big', 'small').map(table),
      unary([condition], (a, where) => `from (${a}) where ${where}`),
      unary(
        [inner, pick('', 'left', 'right', 'full'), pick('', 'and a.n = b.n', 'and a.d < b.d', 'and a.c = b.c')],
        (a, b, kind, also) =>
          `select coalesce(a.k, b.k) as k, a.n, b.d, a.s, b.f, a.l, b.r, a.c from (${a}) a ${kind} join (${b}) b on a.k = b.k and a.k > 4 ${also}`,
      ),
      unary(
        [inner, pick('exists', 'not exists', 'n in', 'd >= all'), condition],
        (a, b, test, where) => `from (${a}) a where ${test} (select d from (${b}) b where b.k = a.k and (${where}))`,
      ),
      unary([inner], (a, b) => `select * replace ((select max(d) from (${b}) b where b.k = a.k) as d) from (${a}) a`),
      unary([inner], (a, b) => `(${a}) union all (${b})`),
      unary(
        [inner, pick('union', 'except', 'except all', 'intersect', 'union by name')],
        (a, b, operator) => `(${merging(a)}) ${operator} (${merging(b)})`,
      ),
      unary([], (a) => `select distinct * replace (k // 2 as k) from (${merging(a)})`),
      unary(
        [pick('k', 'k, n', 'k, c')],
        (a, by) =>
          `select k, count(d) as n, sum(d)::decimal(18,2) as d, max(s) as s, sum(f) as f, min(l) as l, max(r) as r, lower(min(c)) as c from (${a}) group by ${by}`,
      ),
      unary(
        [pick('rank()', 'dense_rank()', 'count(d)'), key, keys],
        (a, call, part, order) =>
          `select * replace (${call} over (partition by ${part} order by ${order}) as n) from (${a})`,
      ),
      unary([condition], (a, where) => `with w as (${a}) from w where ${where} union all from w where n = 0`),
    ),
  };
});

/**
 * An ending reads the table `body`. Its `candidates` are the rows that it may give, each with a `place`, where equal
 * places tie; `places` lists those that it must give, in order.
 */
function ranked(sql, items, order, cut = '') {
  const candidates = `select ${items}, dense_rank() over (${order && `order by ${order}`}) as place from body`;
  return { sql, candidates, places: `select place from (${candidates}) order by place ${cut}` };
}

const items = fc.shuffledSubarray(COLUMNS, { minLength: 1, maxLength: 4 }).map(String);
const cut = pick('', 'limit 7', 'limit 300 offset 40', 'offset 2100', 'limit 10%');
const ending = fc.oneof(
  combine([items, cut], (items, cut) => ranked(`select ${items} from body ${cut}`, items, '', cut)),
  combine([items, keys, cut], (items, order, cut) =>
    ranked(`select ${items} from body order by ${order} ${cut}`, items, order, cut),
  ),
  combine([items, keys, cut], (items, order, cut) =>
    ranked(`select ${items} from (from body order by ${order} ${cut})`, items, order, cut),
  ),
  combine([items, keys], (items, order) =>
    ranked(
      `select ${items} from (select *, row_number() over (order by ${order}) as i from body) order by i`,
      items,
      order,
    ),
  ),
  combine([pick(...COLUMNS), keys], (item, order) =>
    ranked(`select unnest(list(${item} order by ${order})) from body`, item, order),
  ),
  combine([items, pick('n', 'k', 'l'), keys, pick('distinct on', 'qualify', 'first')], (items, part, order, form) => {
    const firsts = items.split(',').map((item) => `first(${item} order by ${order})`);
    const sql = {
      'distinct on': `select distinct on (${part}) ${items} from body order by ${part}, ${order}`,
      qualify: `select ${items} from body qualify row_number() over (partition by ${part} order by ${order}) = 1 order by ${part}`,
      first: `select ${firsts[0]} from body group by ${part} order by ${part}`,
    }[form];
    const shown = form === 'first' ? items.split(',')[0] : items;
    const candidates = `select ${shown}, dense_rank() over (order by ${part}) as place from body qualify rank() over (partition by ${part} order by ${order}) = 1`;
    return { sql, candidates, places: `select distinct place from (${candidates}) order by place` };
  }),
  combine([pick('k', 'n, s', 'l'), pick('d', 'd desc', 'r')], (items, order) => ({
    ...ranked(`select distinct ${items} from body order by ${order}`, items, ''),
    candidates: `select distinct ${items}, 1 as place from body`,
    places: `select 1 from (select distinct ${items} from body)`,
  })),
);

export const randomQuery = fc.record({ body, ending });
