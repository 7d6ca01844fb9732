import { once } from 'node:events';
import http from 'node:http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { jsonl, put, read, refusal, sourceOf } from '../support/lakes.js';

const ONE = 'select 1 id';

describe('partitions', () => {
  test.for([
    ['parquet', ONE],
    ['csv', 'id\n1\n'],
    ['jsonl', jsonl({ id: 1 })],
  ])('become typed columns of %s files', async ([extension, content]) => {
    const project = await sourceOf(
      {
        [`t/day=2024-01-31/n=-3/zip=00501/the%20city=S%C3%A3o%2FP+a%zz/v=1.10/a.${extension}`]: content,
        [`t/day=__HIVE_DEFAULT_PARTITION__/n=NULL/zip=10001/the%20city=NULL/v=1.1/a.${extension}`]: content,
        [`t/day=2024-02-01/a.${extension}`]: content,
      },
      't',
    );
    expect((await read(project)).rows).toEqual([
      [1, '2024-01-31', -3, '00501', 'São/P+a%zz', '1.10'],
      [1, '2024-02-01', null, null, null, null],
      [1, null, null, '10001', 'NULL', '1.1'],
    ]);
    expect(await project.types('s')).toMatchObject({ day: 'date', n: 'integer', zip: 'text', v: 'text' });
  });

  test('of Parquet files are read in place, filtered, and follow a folder that is renamed', async () => {
    const files = { 't/y=1/a.parquet': 'select 5 file_index', 't/y=2/a.parquet': 'select 5 file_index' };
    const project = await sourceOf(files, { path: 't', filename: 'file' }, 'from s where y > 1');
    expect((await read(project)).rows).toEqual([[5, 2, 't/y=2/a.parquet']]);
    // The task's result and its output.
    expect(project.list('.forge/cache-v1/objects').length).toBeLessThanOrEqual(2);
    project.spec({ sources: { s: 't' }, tasks: { t: { sql: 'from s where y > 1', output: 'out/o.json' } } });
    expect((await read(project)).rows).toEqual([[5, 2]]);
    project.remove('t/y=2');
    await put(project, { 't/y=3/a.parquet': 'select 5 file_index' });
    expect((await read(project)).rows).toEqual([[5, 3]]);
  });

  test('of a large table can be picked without the other columns', async () => {
    const project = await sourceOf({
      't/y=1/a.parquet': 'select range id from range(100001)',
      't/y=2/a.parquet': 'select 1::bigint id',
    });
    const tasks = { p: { sql: 'select y from s' }, t: { sql: 'select sum(y) n from p', output: 'out/o.json' } };
    expect((await read(project.spec({ sources: { s: 't' }, tasks }))).rows).toEqual([[100_003]]);
  });

  test.for([
    ['t/y=1/m=2/a.csv', [1]],
    ['t/y=1/*/*.csv', [1, 2]],
    ['t/y=*/**/*.csv', [1, 1, 2]],
    ['t/y=1/', [1, 2]],
    [{ path: 't', partitions: false }, [1]],
  ])('count from where %j starts to search', async ([source, row]) => {
    expect((await read(await sourceOf({ 't/y=1/m=2/a.csv': 'id\n1\n' }, source))).rows).toEqual([row]);
  });

  test('give way to a column of the file', async () => {
    const project = await sourceOf({ 't/Y=1/a.parquet': 'select 7 y, 1 id', 't/Y=2/a.parquet': 'select 2 id' }, 't');
    expect((await read(project)).rows).toEqual([
      [7, 1],
      [2, 2],
    ]);
  });

  test('are checked against a declared or pinned type', async () => {
    const declared = await sourceOf({ 't/m=01/a.parquet': ONE }, { path: 't', columns: { m: 'integer' } });
    expect((await read(declared)).rows).toEqual([[1, 1]]);
    expect(await refusal(await put(declared, { 't/m=1.5/a.parquet': ONE }))).toMatch(/"1.5" in the path t.m=1.5/);
    const pinned = await sourceOf({ 't/m=1/a.parquet': ONE }, 't');
    await pinned.apply({ lock: true });
    expect(await refusal(await put(pinned, { 't/m=02/a.parquet': ONE }))).toMatch(/"02" in the path .* "m"/);
  });

  test('that a lock lacks are left out with a warning', async () => {
    const project = await sourceOf({ 't/1/a.parquet': ONE }, 't/*/*.parquet');
    await project.apply({ lock: true });
    await put(project, { 't/y=2/a.parquet': ONE });
    expect(await read(project, { frozen: true })).toEqual({ rows: [[1], [1]], said: expect.stringContaining('"y"') });
  });
});

describe('a folder', () => {
  const LEFTOVERS = {
    't/part-0.parquet': ONE,
    't/_SUCCESS': '',
    't/.part-0.parquet.crc': 'x',
    't/_old/part-0.parquet': 'select 2 id',
    't/_temporary/0/part-0.parquet': 'select 3 id',
    't/part-1.parquet._COPYING_': 'x',
  };
  test.for([
    ['t', [1]],
    ['t/**/*', [1]],
    ['t/_temporary/**/*.parquet', [3]],
    ['*/_o*/*.parquet', [2]],
  ])('%s has none of the leftovers that it does not spell out', async ([path, ids]) => {
    expect((await read(await sourceOf(LEFTOVERS, path))).rows.flat()).toEqual(ids);
  });

  test('of plain files keeps one that starts with _ under a glob', async () => {
    const files = { 'd/_a.csv': 'id\n1\n', 'd/b.csv': 'id\n2\n', 'd/_temporary/c.csv': 'id\n3\n' };
    expect((await read(await sourceOf(files, 'd/**/*.csv'))).rows.flat()).toEqual([1, 2]);
  });

  test('takes no report, which would join its rows', async () => {
    const project = await sourceOf({ 't/a.json': '[{"a":1}]' }, { path: 't', decimal: '.' });
    expect((await project.forge('apply --report t/r.json', 2)).err).toContain('a file of the source s');
    await project.forge('apply --report r.json');
  });

  test('tells the format of files without an extension', async () => {
    expect((await read(await sourceOf({ 't.parquet/_k=1/000000_0': ONE }, 't.parquet'))).rows).toEqual([[1, 1]]);
  });

  test("of Spark's JSON holds lines, however few", async () => {
    const name = (n) => `t/part-0000${n}-0c5b1c2e-9f1d-4c57-8d0e-5f3a7b9c1d2e-c000.json`;
    const project = await sourceOf({ [name(0)]: '', [name(1)]: jsonl({ id: 1, items: [{ n: 2 }] }) }, 't');
    expect((await read(project)).rows).toEqual([[1, [{ n: 2 }]]]);
  });

  test.for([
    [{ 't/a.csv': 'a\n1\n', 't/b.parquet': ONE }, 't', /several formats/],
    [{ 't/_SUCCESS': '' }, 't', /holds no file of data/],
    [{ 'out/a.json': '[{"a":1}]' }, 'out', /source/],
  ])('%j is refused', async ([files, path, message]) => {
    expect(await refusal(await sourceOf(files, path))).toMatch(message);
  });

  test.for([
    ['Delta Lake', '_delta_log/00000000000000000000.json'],
    ['Iceberg', 'metadata/00001-5f3a.metadata.json'],
    ['Hudi', '.hoodie/hoodie.properties'],
  ])('that is a table of %s is refused by name', async ([name, log]) => {
    for (const path of ['lake', 'lake/t', 'lake/**/*.parquet', 'lake/t/data/y=1/*.parquet']) {
      const project = await sourceOf({ 'lake/t/data/y=1/a.parquet': ONE, [`lake/t/${log}`]: '{}' }, path);
      expect(await refusal(project)).toMatch(new RegExp(`^lake/t is an? ${name} table`));
    }
  });
});

test('a prefix of a bucket is a folder', async () => {
  const objects = {
    't/y=1/a.csv': 'id\n1\n',
    't/y=2/a.csv': 'id\n1\n',
    't/y=2_$folder$': '',
    't/_temporary/a.csv': 'id\n9\n',
    't2/a.csv': 'id\n9\n',
    'd/_delta_log/0.json': '{}',
    'd/y=1/a.parquet': '',
  };
  const server = http.createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
    const keys = Object.keys(objects).filter((key) => key.startsWith(searchParams.get('prefix')));
    const entries = keys.map((key) => `<Contents><Key>${key}</Key><ETag>"1"</ETag></Contents>`);
    const body = searchParams.has('prefix')
      ? `<ListBucketResult><IsTruncated>false</IsTruncated>${entries.join('')}</ListBucketResult>`
      : objects[decodeURIComponent(pathname).slice('/lake/'.length)];
    response.writeHead(body === undefined ? 404 : 200).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  vi.stubEnv('AWS_ENDPOINT_URL_S3', `http://127.0.0.1:${server.address().port}`);
  vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true');
  for (const name of ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY']) vi.stubEnv(name, 'made-up');
  onTestFinished(() => {
    server.close();
    vi.unstubAllEnvs();
  });
  const project = await sourceOf({}, 'none');
  const at = (path) =>
    project.spec({
      policy: { paths: ['s3://lake'] },
      sources: { s: `s3://lake/${path}` },
      tasks: { t: { from: 's', output: 'out/o.json' } },
    });
  for (const path of ['t', 't/', 't/y=*/*.csv'])
    expect((await read(at(path))).rows).toEqual([
      [1, 1],
      [1, 2],
    ]);
  for (const path of ['d', 'd/y=*/*.parquet', 'd/y=1/*.parquet'])
    expect(await refusal(at(path))).toMatch(/lake\/d\/ is a Delta/);
});
