// A PostgreSQL output ends up equal to its result, and changes no other table.
import { expect, test } from 'vitest';
import { writable } from '../../support/postgres-outputs.js';

const values = (rows, columns) => `from (values ${rows}) v(${columns})`;
const customers = (rows, more) => ['customers', values(rows, 'id, email'), more];
const orders = (rows, more) => ['orders', values(rows, 'id, customer'), more];
const shop = (action) => `
  create table customers (id int primary key, email text unique, note text default 'new');
  insert into customers values (1, 'a', 'old'), (2, 'b', 'old'), (3, 'c', 'old');
  create table orders (id int primary key, customer int constraint placed_by references customers ${action});
  insert into orders values (10, 1), (11, 2);`;
const ACTIONS = [
  '',
  'deferrable initially deferred',
  ...['cascade', 'set null', 'set default', 'restrict'].map((action) => `on delete ${action}`),
];

test.for(ACTIONS)(
  'a parent is replaced under a key "%s", unless a row that is needed would go',
  async (action, context) => {
    const { write, rows } = await writable(context, shop(action));
    // The new row takes the unique value of the one that goes.
    expect(await write([customers("(1, 'A'), (2, 'b'), (4, 'c')")])).toBe('');
    expect(await write([customers("(1, 'x')")], 1)).toMatch(/placed_by.*keep those keys/);
    expect(await write([customers("(1, 'x'), (1, 'y'), (2, 'b')")], 1)).toMatch(/deduplicate/);
    expect([await rows('customers'), await rows('orders')]).toEqual(['(1,A,new) (2,b,new) (4,c,new)', '(10,1) (11,2)']);
  },
);

test.for(ACTIONS)('a parent and its child are reloaded in either order under a key "%s"', async (action, context) => {
  const { write, rows, sql } = await writable(context, shop(action));
  await write([orders('(10, 1), (12, 5)'), customers("(1, 'b'), (5, 'a')")]);
  await write([customers("(1, 'a'), (6, 'b')"), orders('(12, 6)', { mode: 'merge', key: 'id' })]);
  // A third table keeps both from being emptied.
  await sql('create table lines (o int references orders on delete cascade); insert into lines values (12)');
  await write([orders('(12, 7)'), customers("(7, 'b')")]);
  expect(await write([orders('(12, 7), (13, 7)'), customers("(8, 'z')")], 1)).toMatch(/placed_by|lines_o_fkey/);
  expect([await rows('customers'), await rows('orders'), await rows('lines')]).toEqual(['(7,b,new)', '(12,7)', '(12)']);
});

test('tables that refer to themselves and to each other are reloaded', async (context) => {
  const { write, rows } = await writable(
    context,
    `create table staff (id int primary key, boss int references staff on delete cascade, team int);
     create table teams (id int primary key, lead int references staff on delete restrict);
     alter table staff add foreign key (team) references teams on delete set null`,
  );
  const load = (n) => [
    ['staff', values(`(${n + 1}, ${n}, ${n}), (${n}, null, ${n})`, 'id, boss, team')],
    ['teams', values(`(${n}, ${n + 1})`, 'id, lead')],
  ];
  for (const n of [1, 1, 2]) await write(load(n));
  expect([await rows('staff'), await rows('teams')]).toEqual(['(2,,2) (3,2,2)', '(2,3)']);
});

test('a changed value does not cascade, in a replace or a merge', async (context) => {
  const { write, rows } = await writable(
    context,
    `${shop('on delete cascade')} create table letters (sent text constraint sent_to references customers (email) on update cascade);
     insert into letters values ('a')`,
  );
  for (const more of [{}, { mode: 'merge', key: 'id' }]) {
    expect(await write([customers("(1, 'z'), (2, 'b')", more)], 1)).toMatch(/letters.*sent_to \(ON UPDATE CASCADE\)/);
    await write([customers("(1, 'a'), (2, 'y')", more)]);
  }
  expect(await rows('letters')).toBe('(a)');
});

test('a cascade is seen in a table that the role cannot read, in partitions, and through a view', async (context) => {
  const { write, rows, become } = await writable(
    context,
    `create table p (id int primary key) partition by hash (id);
     create table p0 partition of p for values with (modulus 1, remainder 0); insert into p values (1), (2);
     create table c (id int references p on delete cascade) partition by hash (id);
     create table c0 partition of c for values with (modulus 1, remainder 0); insert into c values (2);
     create view v as table p; grant all on p, p0, v to loader`,
  );
  await become('loader');
  for (const name of ['p', 'p0', 'v']) expect(await write([[name, 'select 1 as id']], 1)).toMatch(/c_id_fkey/);
  await write([['p', 'select 2 as id']]);
  expect([await rows('p'), await rows('c')]).toEqual(['(2)', '(2)']);
});

test('without the counts that show a cascade, rows that might set one off stay', async (context) => {
  const { write, sql, name } = await writable(context, shop('on delete cascade'));
  await sql(`alter database ${name} set track_counts = off`);
  await write([customers("(1, 'a'), (2, 'b'), (3, 'z')")]);
  expect(await write([customers("(1, 'a')")], 1)).toMatch(/track_counts is off/);
});

test('tables that inherit keep their rows and columns, and are named', async (context) => {
  const { write, rows } = await writable(
    context,
    `create table t (k int, n int); insert into t values (1, 1); create view v as table t;
     create table old () inherits (t); insert into old values (2, 2)`,
  );
  expect(await write([['t', 'select 3 as k, 3 as n']])).toMatch(/rows of old, which inherit/);
  await write([['t', 'select 2 as k, 9 as n', { mode: 'merge', key: 'k' }]]);
  expect(await write([['t', 'select 1 as extra']], 1)).toMatch(/old would inherit it/);
  expect(await write([['v', 'select 1 as k']], 1)).toMatch(/rows of old/);
  expect([await rows('only t'), await rows('old')]).toEqual(['(2,9) (3,3)', '(2,2)']);
});

const REPLACE = {};
const MERGE = { mode: 'merge', key: 'id' };
const OPEN_READS = 'create policy s on t for select using (true); create policy i on t for insert with check (true)';

test.for([
  ['hides a row from a replace', 'create policy p on t using (id <> 1)', REPLACE, /may hide rows of t/],
  ['hides a row from a merge', 'create policy p on t using (n <> 10)', MERGE, /could add them twice/],
  [
    'narrows an open policy',
    'create policy p on t using (true); create policy r on t as restrictive using (id <> 1)',
    REPLACE,
    /may hide/,
  ],
  [
    'holds back a delete',
    `${OPEN_READS}; create policy d on t for delete using (id = 1)`,
    REPLACE,
    /the delete of 1 row/,
  ],
  ['holds back an update', OPEN_READS, MERGE, /the update of 2 rows/],
])('row security that %s is an error', async ([, policies, more, message], context) => {
  const { write, rows, become } = await writable(
    context,
    `create table t (id int, n int); insert into t values (1, 10), (2, 20);
     alter table t enable row level security; grant all on t to loader; ${policies}`,
  );
  await become('loader');
  expect(await write([['t', values('(1, 11), (2, 22)', 'id, n'), more]], 1)).toMatch(message);
  expect(await rows('t')).toBe('(1,10) (2,20)');
});

test('row security that holds nothing back is no obstacle', async (context) => {
  const { write, rows, become } = await writable(
    context,
    `create table open (id int); create table mine (id int primary key); insert into open values (0); insert into mine values (0), (1);
     alter table open enable row level security; alter table mine enable row level security; grant all on open, mine to loader;
     create policy p on open to loader using (true); create policy p on mine using (id > 0)`,
  );
  await become('loader');
  expect(
    await write([
      ['open', 'select 1 as id'],
      ['mine', values('(1), (2)', 'id'), MERGE],
    ]),
  ).toBe('');
  expect([await rows('open'), await rows('mine')]).toEqual(['(1)', '(0) (1) (2)']);
});

test('a trigger that skips rows fails a replace, and is named for an append', async (context) => {
  const { write, rows } = await writable(
    context,
    `create table t (n int); insert into t values (0); create function skip() returns trigger language plpgsql as 'begin return null; end';
     create trigger odd before insert on t for each row when (new.n = 1) execute function skip()`,
  );
  expect(await write([['t', values('(1), (2)', 'n')]], 1)).toMatch(/held back the insert of 1 row/);
  expect(await write([['t', values('(1), (2)', 'n'), { mode: 'append' }]])).toMatch(/held back the insert of 1 row/);
  expect(await rows('t')).toBe('(0) (2)');
});

test('a parent that has a rule is replaced too', async (context) => {
  const { write, rows } = await writable(
    context,
    `${shop('on delete cascade')} create rule told as on insert to customers do also notify changed`,
  );
  await write([customers("(1, 'a'), (2, 'z')")]);
  expect([await rows('customers'), await rows('orders')]).toEqual(['(1,a,new) (2,z,new)', '(10,1) (11,2)']);
});
