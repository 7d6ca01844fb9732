import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { escapeGlob } from '../../runtime/sql/quote.js';
import { sqlText } from '../support/duckdb.js';
import { Project } from '../support/project.js';
import { seeded } from '../support/random-pipelines.js';
import { randomQuery, SOURCE_ROWS, SOURCE_TYPES } from '../support/random-queries.js';

const QUERIES_A_RUN = 12;

/** The same rows in three forms. Small jobs share the cores, so it takes many to give each several threads. */
const SETUPS = [
  { jobs: 1, optimize: 'off', path: (name) => `${name}.csv` },
  { jobs: 64, optimize: 'always', path: (name) => `${name}.parquet` },
  { jobs: 3, optimize: 'large', path: (name) => `${name}-*.jsonl` },
];

async function bareTables(project) {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1' });
  const connection = await instance.connect();
  onTestFinished(() => {
    connection.closeSync();
    instance.closeSync();
  });
  const bare = async (sql) => (await connection.runAndReadAll(sql)).getRows();
  const to = (file) => `to ${sqlText(project.path(file))}`;
  for (const [name, rows] of Object.entries(SOURCE_ROWS)) {
    await bare(`create table ${name} as ${rows};
      copy ${name} ${to(`${name}.csv`)}; copy ${name} ${to(`${name}.parquet`)} (row_group_size 2048);
      copy (from ${name} limit 333) ${to(`${name}-1.jsonl`)}; copy (from ${name} offset 333) ${to(`${name}-2.jsonl`)}`);
  }
  return bare;
}

const asText = (sql) => `select columns(*)::varchar from (${sql})`;

/** The first row that DuckDB could not have given in its position, if there is one. */
function impossibleRow(rows, candidates, places) {
  const left = new Map();
  for (const row of candidates) left.set(JSON.stringify(row), (left.get(JSON.stringify(row)) ?? 0) + 1);
  return rows.find((row, index) => {
    const id = JSON.stringify([...row, places[index][0]]);
    return left.set(id, (left.get(id) ?? 0) - 1).get(id) < 0;
  });
}

test('a query gives a result that bare DuckDB could give, whole or split, and the same one in every setup', async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const project = new Project();
  const bare = await bareTables(project);
  const property = async (queries) => {
    const tasks = {};
    for (const [index, { body, ending }] of queries.entries()) {
      tasks[`body${index}`] = { sql: body };
      for (const [form, from] of Object.entries({ whole: body, split: `from body${index}` }))
        tasks[`${form}${index}`] = { sql: `with body as (${from}) ${ending.sql}`, output: `${form}${index}.parquet` };
    }
    const results = new Map();
    for (const { jobs, optimize, path } of SETUPS) {
      vi.stubEnv('FORGE_OPTIMIZE', optimize);
      const sources = Object.keys(SOURCE_ROWS).map((name) => [name, { path: path(name), columns: SOURCE_TYPES }]);
      await project.spec({ sources: Object.fromEntries(sources), tasks }).apply({ jobs, force: true });
      for (const [name, { sql, output }] of Object.entries(tasks).filter(([, task]) => task.output)) {
        const file = sqlText(escapeGlob(project.path(output)));
        const rows = await bare(asText(`from read_parquet(${file}, hive_partitioning = false)`));
        if (!results.has(name)) results.set(name, rows);
        const isSame = JSON.stringify(rows) === JSON.stringify(results.get(name));
        expect(isSame, `${name} differs on ${path('*')}: ${sql}`).toBe(true);
      }
    }
    for (const [index, { body, ending }] of queries.entries()) {
      const candidates = await bare(asText(`with body as (${body}) ${ending.candidates}`));
      const places = await bare(asText(`with body as (${body}) ${ending.places}`));
      for (const name of [`whole${index}`, `split${index}`]) {
        const about = `${name}: with body as (${body}) ${ending.sql}`;
        expect(results.get(name).length, about).toBe(places.length);
        expect(impossibleRow(results.get(name), candidates, places), about).toBeUndefined();
      }
    }
  };
  // Not shrunk, as each step would run three pipelines. A failure shows its query.
  const { seed, numRuns } = seeded(QUERIES_A_RUN * 2);
  const queries = fc.sample(randomQuery, { seed, numRuns });
  while (queries.length > 0) await property(queries.splice(0, QUERIES_A_RUN));
}, 3_600_000);
