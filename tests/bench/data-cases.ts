// Benchmarks of forge on data, against a script that calls DuckDB and checks nothing.

import { strict as assert } from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Folder, inTurn, REPOSITORY, ratio } from './measure.js';

const BARE = 'bare DuckDB';
const TOTALS =
  'select region, count(*) as n, sum(quantity) as units, max(day) as last from sales group by region order by region';
const FLOATS = 'select region, sum(amount) as total, avg(amount) as mean from sales group by region order by region';

const sales = (
  rows,
  from = 0,
) => `select i as id, 'region ' || hash(i) % 50 as region, date '2024-01-01' + (hash(i, 1) % 365)::int as day,
  (hash(i, 2) % 20)::bigint as quantity, (hash(i, 3) % 100000) / 100 as amount from range(${from}, ${from + rows}) t(i)`;

function withSales(file, rows = 1e7) {
  const folder = new Folder();
  folder.duckdb(`copy (${sales(rows)}) to '${file}'`);
  return folder;
}

const querying = (folder, path, sql, output = 'own.csv') =>
  folder
    .remove('pipeline.lock')
    .write({ 'pipeline.yaml': { sources: { sales: path }, tasks: { t: { sql, output } } } });
const cold =
  (folder, flags = '') =>
  () =>
    folder.remove('.forge', 'own.csv', 'out').forge(`apply${flags}`);

/** The script's sums of doubles vary in their last digits. */
const agree = (a, b) => a === b || (a.includes('.') && Math.abs(a - b) <= 1e-11 * Math.abs(b));

function againstBare(work, folder, file, sql, isLocked) {
  querying(folder, file, sql);
  if (isLocked) folder.forge('lock');
  const times = inTurn([
    cold(folder),
    () => folder.duckdb(`copy (with sales as (from '${file}') ${sql}) to 'other.csv'`),
  ]);
  const [own, other] = ['own.csv', 'other.csv'].map((name) => folder.read(name).split(/[,\n]/));
  assert.ok(own.length === other.length && own.every((cell, index) => agree(cell, other[index])), 'the results differ');
  return ratio(work, BARE, times);
}

const FLIGHT_TASKS = {
  valid: ['select * from flights where distance > 0', 'origin'],
  late: ['select date, delay, origin, destination from valid where delay > 15', 'delay'],
  origins: [
    'select origin, count(*) as n, sum(delay) as minutes from valid group by origin order by origin',
    'origin',
    'unique',
  ],
  late_origins: ['select origin, count(*) as n from late group by origin order by origin', 'origin', 'unique'],
  routes: [
    "select origin || '-' || destination as route, count(*) as n, max(distance) as miles from valid group by route order by route",
    'route',
    'unique',
  ],
  days: [
    'select date::date as day, count(*) as n, max(delay) as worst from valid group by day order by day',
    'day',
    'unique',
  ],
  hours: ['select hour(date) as hour, count(*) as n from late group by hour order by hour', 'hour', 'unique'],
  shares: [
    'select origin, l.n / o.n as share from origins o join late_origins l using (origin) order by origin',
    'origin',
    'unique',
  ],
  states: [
    'select state, sum(n) as n from origins join airports on origin = iata group by state order by state',
    'state',
    'unique',
  ],
  busiest: ['select route, n from routes order by n desc, route limit 20', 'route', 'unique'],
};

export const DATA_CASES = {
  csv() {
    const folder = withSales('sales.csv');
    return [
      againstBare('10 million rows of CSV, aggregate, locked, empty cache', folder, 'sales.csv', TOTALS, true),
      againstBare('The first run on that CSV, with no lock', folder, 'sales.csv', TOTALS, false),
      againstBare('Float sums over that CSV, repeatable', folder, 'sales.csv', FLOATS, true),
    ];
  },

  parquet() {
    const folder = withSales('sales.parquet');
    return [
      againstBare('10 million rows of Parquet, aggregate, locked, empty cache', folder, 'sales.parquet', TOTALS, true),
      againstBare('Float sums over that Parquet, repeatable', folder, 'sales.parquet', FLOATS, true),
    ];
  },

  flights() {
    const data = join(REPOSITORY, 'node_modules/vega-datasets/data');
    const sources = { flights: join(data, 'flights-3m.parquet'), airports: join(data, 'airports.csv') };
    const entries = Object.entries(FLIGHT_TASKS);
    const outputs = ['days', 'hours', 'shares', 'states', 'busiest'];
    const tasks = entries.map(([name, [sql, key, isUnique]]) => [
      name,
      {
        sql,
        assert: [{ not_null: key }, isUnique ? { unique: key } : { rows: { min: 1 } }],
        output: outputs.includes(name) ? `out/${name}.csv` : [],
      },
    ]);
    const folder = new Folder().write({
      'pipeline.yaml': { policy: { paths: [data] }, sources, tasks: Object.fromEntries(tasks) },
    });
    folder.forge('lock');
    const script = [
      ...Object.entries(sources).map(([name, path]) => `create view ${name} as from '${path}'`),
      ...entries.flatMap(([name, [sql, key, isUnique]]) => [
        `create table ${name} as ${sql}`,
        `select count(*) from ${name} where ${key} is null`,
        isUnique ? `select ${key} from ${name} group by all having count(*) > 1` : `select count(*) from ${name}`,
      ]),
      ...outputs.map((name) => `copy ${name} to '${name}.csv'`),
    ].join(';\n');
    const times = inTurn([cold(folder), () => folder.duckdb(script)]);
    for (const name of outputs) assert.equal(folder.read(`out/${name}.csv`), folder.read(`${name}.csv`));
    return [ratio('10 tasks with 20 assertions on 3 million flights', `${BARE}, a table a task`, times)];
  },

  glob() {
    const [folder, rows] = [new Folder().write({ 'days/.keep': '' }), 10_000];
    const copy = (index) => `copy (${sales(rows, index * rows)}) to 'days/${index}.csv'`;
    folder.duckdb(Array.from({ length: 365 }, (_, index) => copy(index)).join(';'));
    querying(folder, 'days/*.csv', TOTALS).forge('lock');
    const first = () => cold(folder.remove('days/365.csv'))();
    const withNewFile = () => folder.duckdb(copy(365)) && folder.forge('apply');
    const times = inTurn([first, withNewFile], 3).reverse();
    folder.duckdb(`copy (with sales as (from 'days/*.csv') ${TOTALS}) to 'other.csv'`);
    assert.equal(folder.read('own.csv'), folder.read('other.csv'));
    return [ratio('One new file under a glob of 365 CSV files', "forge's own first run", times)];
  },
};

/** These take minutes, so each side runs once. */
export const SCALE_CASES = {
  rows() {
    const times = [1e8, 1e7].map(
      (rows) => cold(querying(withSales('sales.parquet', rows), 'sales.parquet', FLOATS))().seconds,
    );
    return [ratio('Float sums over 100 million rows of Parquet', '10 million', times)];
  },

  async interrupt() {
    const folder = querying(
      withSales('sales.parquet'),
      'sales.parquet',
      'select count(*) as n from sales a, sales b where hash(a.id, b.id) = 1',
    );
    const child = spawn(process.execPath, [join(REPOSITORY, 'dist/forge.cjs'), 'apply'], {
      cwd: folder.dir,
      stdio: 'ignore',
    });
    await sleep(3000);
    const start = performance.now();
    child.kill('SIGINT');
    assert.deepEqual(await once(child, 'exit'), [130, null]);
    return [
      ratio('From Ctrl-C to the exit, in a running query', 'one second', [(performance.now() - start) / 1000, 1]),
    ];
  },

  memory() {
    const folder = new Folder().write({
      'peak.cjs': "process.on('exit', () => console.error('peak', process.resourceUsage().maxRSS))",
    });
    folder.duckdb(`copy (select *, repeat(md5(id::text), 8) as note from (${sales(1e7)})) to 'sales.parquet'`);
    querying(folder, 'sales.parquet', 'from sales order by amount, id', []);
    const [own, other] = ['apply --memory 1GB', 'apply'].map((line) =>
      folder.remove('.forge').forge(line, { NODE_OPTIONS: '--require ./peak.cjs' }),
    );
    const peak = ({ stderr }) => `${((Number(/peak (\d+)/.exec(stderr)[1]) * 1024) / 1e9).toFixed(2)} GB`;
    return [
      {
        work: 'A sort of 3 GB with `--memory 1GB`',
        against: 'no limit',
        figure: `peak ${peak(own)}, against ${peak(other)}`,
        own: own.seconds,
        other: other.seconds,
      },
    ];
  },
};
