// Benchmarks of files as users have them, against a script that calls DuckDB and checks nothing.

import { strict as assert } from 'node:assert';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Folder, inTurn, ratio } from './measure.js';

const events = (rows) => `select i as id, {'id': i % 9999, 'plan': ['free', 'paid'][1 + i % 2]} as account,
  (hash(i) % 1000)::int as n, ['a', 'b' || i % 7] as tags from range(${rows}) t(i)`;
const readings = (rows) => `select i % 100 as sensor, hash(i) / 1e17 as level, hash(i, 1) / -1e22 as drift,
  strftime(timestamp '2024-01-01' + to_milliseconds(i * 1237), '%Y-%m-%dT%H:%M:%S.%g') as seen from range(${rows}) t(i)`;

const BY_PLAN = 'select account.plan, tags[2] as tag, sum(n) as n from s group by all order by all';
const BY_SENSOR =
  'select sensor, max(level) as level, min(drift) as drift, max(seen)::date as day from s group by 1 order by 1';
const BY_DAY = 'select day, sum(n) as n from s group by 1 order by 1';

/** `copy` writes the files that `path` names, and `rewrite` may change them. `reader` is how the script reads them. */
function firstRun(work, copy, path, sql, { reader = `'${path}'`, rewrite } = {}) {
  const folder = new Folder();
  folder.duckdb(copy);
  rewrite?.(join(folder.dir, path));
  folder.write({ 'pipeline.yaml': { sources: { s: path }, tasks: { t: { sql, output: 'own.csv' } } } });
  const times = inTurn([
    () => folder.remove('.forge', 'own.csv').forge('apply'),
    () => folder.duckdb(`copy (with s as (from ${reader}) ${sql}) to 'other.csv'`),
  ]);
  assert.equal(folder.read('own.csv'), folder.read('other.csv'));
  folder.remove('.');
  return ratio(`${work}, first run`, 'bare DuckDB', times);
}

const daily = (rows, format) =>
  `set threads = 1; set partitioned_write_max_open_files = 365;
   copy (select *, id % 365 as day from (${events(rows)})) to 'lake' (format ${format}, partition_by day)`;

const orders = (rows) => `select i as id, 'Name, ' || i % 9999 as name, (hash(i) % 100000)::int / 100 as amount,
  timestamp '2024-01-01' + to_seconds(i) as placed, date '2024-01-01' + (i % 300)::int as due from range(${rows}) t(i)`;
const BY_DUE =
  'select due, max(amount) as most, max(placed) as last, count(distinct name) as n from s group by 1 order by 1';

const sold = (dates, price) => `select i as id, strftime(date '2024-01-01' + (i % 300)::int, '${dates}') as sold,
  ${price} as price, 'Bäckerei ' || i % 50 as shop from range(2000000) t(i)`;
const GROUPED = "format('{:,}', 1000 + hash(i) % 90000)";
const BY_SHOP = 'select shop, max(price) as most, min(sold) as first from s group by 1 order by 1';

const eachDay = (extension) =>
  Array.from(
    { length: 365 },
    (_, day) =>
      `copy (select i as id, ${day} as day, hash(i, ${day}) % 1000 as n, 'shop ' || i % 20 as shop from range(5000) t(i)) to '${1000 + day}.${extension}'`,
  ).join(';');

export const FILE_CASES = {
  quoted: () => [
    firstRun(
      '3 million rows of CSV, every field in quotes',
      `copy (${orders(3e6)}) to 's.csv' (force_quote *)`,
      's.csv',
      BY_DUE,
    ),
    firstRun('The same without quotes, in gzip', `copy (${orders(3e6)}) to 's.csv.gz'`, 's.csv.gz', BY_DUE),
    firstRun('CSV of time stamps and 17-digit doubles', `copy (${readings(1.5e6)}) to 's.csv'`, 's.csv', BY_SENSOR),
  ],

  spelt: () => [
    firstRun(
      '2 million rows of CSV with `1,234.25` and `03/25/2024`',
      `copy (${sold('%m/%d/%Y', `${GROUPED} || '.25'`)}) to 's.csv'`,
      's.csv',
      BY_SHOP,
      {
        reader: "read_csv('s.csv', thousands = ',', dateformat = '%m/%d/%Y', types = { price: 'double' })",
      },
    ),
    firstRun(
      'The same as a German export, in Windows-1252 under a title',
      `copy (${sold('%d.%m.%Y', `replace(${GROUPED}, ',', '.') || ',25'`)}) to 's.csv' (delim ';')`,
      's.csv',
      BY_SHOP,
      {
        rewrite: (path) => writeFileSync(path, `Umsätze\n${readFileSync(path, 'utf8')}`, 'latin1'),
        reader: `read_csv('s.csv', skip = 1, encoding = 'latin-1', delim = ';', thousands = '.', decimal_separator = ',',
        dateformat = '%d.%m.%Y', types = { price: 'double' })`,
      },
    ),
  ],

  days: () => [
    firstRun('365 files of CSV', eachDay('csv'), '1*.csv', BY_DAY),
    firstRun('365 files of JSON Lines', eachDay('jsonl'), '1*.jsonl', BY_DAY),
  ],

  jsonl: () => [
    firstRun('2 million nested rows of JSON Lines', `copy (${events(2e6)}) to 's.jsonl'`, 's.jsonl', BY_PLAN),
    firstRun(
      'The same as one array, in gzip',
      `copy (${events(2e6)}) to 's.json.gz' (format json, array)`,
      's.json.gz',
      BY_PLAN,
    ),
    firstRun(
      'JSON Lines of time stamps and 17-digit doubles',
      `copy (${readings(1.5e6)}) to 's.jsonl'`,
      's.jsonl',
      BY_SENSOR,
    ),
  ],

  lake: () => [firstRun('365 partitions of Parquet', daily(2e6, 'parquet'), 'lake/*/*.parquet', BY_DAY)],
};
