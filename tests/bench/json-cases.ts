// Benchmarks of JSON files and of folders, against a script that calls DuckDB and checks nothing.

import { strict as assert } from 'node:assert';
import { Folder, inTurn, ratio } from './measure.js';

const events = (rows) => `select i as id, {'id': i % 9999, 'plan': ['free', 'paid'][1 + i % 2]} as account,
  (hash(i) % 1000)::int as n, ['a', 'b' || i % 7] as tags from range(${rows}) t(i)`;
const readings = (rows) => `select i % 100 as sensor, hash(i) / 1e17 as level, hash(i, 1) / -1e22 as drift,
  strftime(timestamp '2024-01-01' + to_milliseconds(i * 1237), '%Y-%m-%dT%H:%M:%S.%g') as seen from range(${rows}) t(i)`;

const BY_PLAN = 'select account.plan, tags[2] as tag, sum(n) as n from s group by all order by all';
const BY_SENSOR =
  'select sensor, max(level) as level, min(drift) as drift, max(seen)::date as day from s group by 1 order by 1';
const BY_DAY = 'select day, sum(n) as n from s group by 1 order by 1';

/** `copy` writes the files that `path` names. */
function firstRun(work, copy, path, sql) {
  const folder = new Folder();
  folder.duckdb(copy);
  folder.write({ 'pipeline.yaml': { sources: { s: path }, tasks: { t: { sql, output: 'own.csv' } } } });
  const times = inTurn([
    () => folder.remove('.forge', 'own.csv').forge('apply'),
    () => folder.duckdb(`copy (with s as (from '${path}') ${sql}) to 'other.csv'`),
  ]);
  assert.equal(folder.read('own.csv'), folder.read('other.csv'));
  folder.remove('.');
  return ratio(`${work}, first run`, 'bare DuckDB', times);
}

const daily = (rows, format) =>
  `set threads = 1; set partitioned_write_max_open_files = 365;
   copy (select *, id % 365 as day from (${events(rows)})) to 'lake' (format ${format}, partition_by day)`;

export const JSON_CASES = {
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
