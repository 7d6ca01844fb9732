import { expect, onTestFinished, test } from 'vitest';
import { columnsInPlan } from '../../runtime/compiler/sql/plan-columns.js';
import { Database } from '../../runtime/executors/duckdb/database.js';
import { boundPlan, describe } from '../../runtime/sql/connection.js';

test('the columns in a plan are those that DESCRIBE gives, for every type and odd names', async () => {
  const database = await Database.open({ files: [], folders: [] });
  onTestFinished(() => database.close());
  const connection = await database.connect();
  const types = (await describe(connection, 'FROM test_all_types()')).map(({ type }) => type);
  const lists = [
    ...[...types, 'JSON', 'DECIMAL(5,0)[]'].map((type) => `NULL::${type}`),
    `1 AS a, 2 AS "A", 'it''s', 3 AS "x""é\n", 1.50, 1 + 1, 1 + 1`,
    'NULL AS nothing',
    '[] AS empty',
    "'a' COLLATE nocase",
    "['a' COLLATE nocase]",
  ];
  const leftToDescribe = [];
  for (const list of lists) {
    const query = `SELECT * FROM (SELECT ${list})`;
    const columns = columnsInPlan(await boundPlan(connection, query));
    if (columns) expect(columns).toEqual(await describe(connection, query));
    else leftToDescribe.push(list);
  }
  expect(leftToDescribe).toEqual(expect.arrayContaining(['NULL::JSON', ...lists.slice(-4)]));
  expect(lists.length - leftToDescribe.length).toBeGreaterThan(30);
});
