import { expect, test } from 'vitest';
import { diff, lock, replay } from '../../runtime/index.js';
import { bucketEnv, cluster, s3 } from '../support/cluster.js';
import { receiver } from '../support/http.js';
import { Project } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

const FILES = { 'days/b.csv': 'n\n3\n', 'days/a.csv': 'n\n1\n2\n' };
const EACH = { for_each: { files: 'days' } };
const split = (task, rest = {}) =>
  new Project(FILES).spec({
    sources: { days: 'days/*.csv' },
    tasks: { parts: { ...EACH, ...task }, t: { from: 'parts', output: 'o.json' } },
    ...rest,
  });

test('a task is done for each file and read as one table, and a new file leaves the lock current', async () => {
  const examples = [{ given: { days: [{ n: 4 }, { n: 5 }] }, expect: [{ total: 9 }] }];
  const project = split({
    sql: 'select $item as file, sum(n) as total from days',
    assert: { unique: 'file' },
    examples,
  });
  await lock({ cwd: project.dir });
  await project.forge('test');
  await project.write({ 'days/c.csv': 'n\n3\n' }).apply({ frozen: true });
  expect(project.values('o.json')).toEqual([
    ['days/a.csv', 3],
    ['days/b.csv', 3],
    ['days/c.csv', 3],
  ]);
  expect((await project.apply()).task.parts.status).toBe('cached');
  expect((await replay({ cwd: project.dir, verify: true })).verification.status).toBe('same');
  expect((await diff({ cwd: project.dir, spec: 'pipeline.lock', from: 'pipeline.yaml' })).changes).toEqual([]);
});

test('splitting a task is a breaking change', async () => {
  const project = split({ for_each: undefined, sql: 'select sum(n) as total from days' });
  await lock({ cwd: project.dir });
  project.spec(split({ sql: 'select sum(n) as total from days' }).read('pipeline.yaml'));
  expect((await diff({ cwd: project.dir })).changes).toMatchObject([{ task: 'parts', breaking: true }]);
});

test('on workers, a command runs only for the files that are new or failed', async (context) => {
  needsSandbox(context);
  const { flags } = await cluster(context, 2);
  const run = [
    'sh',
    '-c',
    'test $FORGE_ATTEMPT$1 != 1days/b.csv && echo file,lines && echo $1,$(wc -l < $0)',
    '{{input}}',
    '{{item}}',
  ];
  const project = split(
    { from: 'days', run, stdout: 'csv', columns: { file: 'text', lines: 'integer' }, retries: 1, backoff: '1ms' },
    { policy: { commands: 'sh' } },
  );
  const commands = async () => {
    await project.forge(['apply', ...flags]);
    return project
      .traces()
      .at(-1)
      .flatMap(({ type, argv }) => (type === 'command-finished' ? argv.at(-1) : []))
      .sort();
  };
  expect(await commands()).toEqual(['days/a.csv', 'days/b.csv', 'days/b.csv']);
  expect(project.traces()[0].find(({ type }) => type === 'attempt-failed').diagnostics[0].message).toContain(
    'for days/b.csv',
  );
  project.write({ 'days/c.csv': 'n\n' });
  expect([await commands(), project.values('o.json')]).toEqual([
    ['days/c.csv'],
    [
      ['days/a.csv', 3],
      ['days/b.csv', 2],
      ['days/c.csv', 1],
    ],
  ]);
});

test.each([
  [{ for_each: { files: 'days/*.csv' }, sql: 'from days' }, 'declared under sources'],
  [{ sql: 'select 1 as n' }, 'does not read'],
  [{ from: 'days' }, 'must compute a table'],
  [{ sql: 'from days', output: '{{item}}.csv' }, 'one set of files and outputs'],
  [{ sql: 'from days', assert: { each: "$item <> ''" } }, 'on its whole table'],
])('%j is refused', async (task, complaint) => {
  expect(JSON.stringify(await split(task).refused())).toContain(complaint);
});

test('a source may be a glob in a bucket, with the consent of both policies', async () => {
  const { env, put } = await s3();
  for (const [key, text] of Object.entries({ ...FILES, 'days/notes.txt': 'x', 'days-private/a.csv': 'n\n9\n' }))
    await put(key, text);
  const reading = (days, paths = 's3://bucket/days') =>
    new Project({ 'org.yaml': 'paths: [s3://other]' }).spec({
      policy: { paths },
      sources: { days },
      tasks: { t: { ...EACH, sql: 'select $item as file, sum(n) as total from days', output: 'o.json' } },
    });
  const project = reading('s3://bucket/days/*.csv');
  await project.forge('apply --lock', 0, env);
  expect(project.values('o.json')).toEqual([
    ['s3://bucket/days/a.csv', 3],
    ['s3://bucket/days/b.csv', 3],
  ]);
  expect((await project.forge('apply', 0, env)).out).toContain('1 cached');
  await put('days/b.csv', 'n\n4\n');
  expect((await project.forge('replay --verify', 1, env)).err).toContain('s3://bucket/days/b.csv');
  await project.forge('apply --frozen', 0, env);
  expect(project.values('o.json')[1][1]).toBe(4);
  expect((await project.forge('apply --policy org.yaml', 2, env)).err).toContain(
    "the organisation's policy does not allow",
  );
  for (const path of ['days*/a.csv', 'days-private/a.csv', 'days/../days-private/a.csv'])
    expect((await reading(`s3://bucket/${path}`).forge('apply', 2, env)).err).toContain('policy-denied');
  expect((await reading('s3://bucket/days/none.csv').forge('apply', 2, env)).err).toContain('there is no object');
});

test("a glob takes every page of a bucket's listing", async () => {
  const keys = ['1', '2', '3', '4', '5'].map((n) => `days/${n}.csv`);
  // s3rver cannot page, so this is a scripted server.
  const { url } = await receiver((response, request) => {
    const { pathname, searchParams } = new URL(request.url, url);
    if (pathname.endsWith('.csv')) return response.end(`n\n${/(\d)\.csv/.exec(pathname)[1]}\n`);
    const rest = keys.filter((key) => key > (searchParams.get('marker') ?? ''));
    const page = rest.slice(0, 2).map((key) => `<Contents><Key>${key}</Key><ETag>"${key}"</ETag></Contents>`);
    return response.end(
      `<ListBucketResult><IsTruncated>${rest.length > 2}</IsTruncated>${page.join('')}</ListBucketResult>`,
    );
  });
  const project = new Project().spec({
    policy: { paths: ['s3://bucket/days'] },
    sources: { days: 's3://bucket/days/*.csv' },
    tasks: { t: { sql: 'select sum(n) as n from days', output: 'o.csv' } },
  });
  await project.forge('apply', 0, bucketEnv(url));
  expect(project.read('o.csv')).toBe('n\n15\n');
});
