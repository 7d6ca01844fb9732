import { once } from 'node:events';
import http from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Bucket } from '../../runtime/cache/bucket.js';

const page = (keys, fields = {}) =>
  `<ListBucketResult>${Object.entries({ IsTruncated: false, ...fields })
    .map(([name, value]) => `<${name}>${value}</${name}>`)
    .join(
      '',
    )}${keys.map((key) => `<Contents><Key>${key}</Key><ETag>"1"</ETag></Contents>`).join('')}</ListBucketResult>`;
const truncated = (keys, fields) => page(keys, { IsTruncated: true, ...fields });

/** `pages` are by the version of the call and the place that it asks to go on from. */
async function listed(pages) {
  const server = http.createServer((request, response) => {
    const asked = new URL(request.url, 'http://127.0.0.1').searchParams;
    const from = asked.get('continuation-token') ?? asked.get('marker') ?? asked.get('start-after') ?? '';
    const body = pages[`${asked.get('list-type') ?? 1}:${from}`];
    response.writeHead(body === undefined ? 400 : 200).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const env = {
    AWS_ENDPOINT_URL_S3: `http://127.0.0.1:${server.address().port}`,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'made-up',
    AWS_SECRET_ACCESS_KEY: 'made-up',
    AWS_PROFILE: undefined,
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const [bucket] = await Bucket.open('s3://lake/', 'source-invalid', new AbortController().signal);
  onTestFinished(() => {
    bucket.close();
    server.close();
    vi.unstubAllEnvs();
  });
  return (await bucket.list('')).map(({ key }) => key);
}

test.for([
  ['an empty page', { '1:': truncated(['a']), '1:a': truncated([], { NextMarker: 'a~' }), '1:a~': page(['b']) }],
  ['a marker that is no key', { '1:': truncated(['a'], { NextMarker: 'opaque' }), '1:opaque': page(['b']) }],
  ['pages that overlap', { '1:': truncated(['a']), '1:a': page(['a', 'b']) }],
  [
    'an empty page without a marker',
    {
      '1:': truncated(['a']),
      '1:a': truncated([]),
      '2:a': truncated([], { NextContinuationToken: 'next' }),
      '2:next': page(['b']),
    },
  ],
])('a listing goes on past %s', async ([, pages]) => {
  expect(await listed(pages)).toEqual(['a', 'b']);
});

test('keys are decoded only where the server says that it encoded them', async () => {
  const first = truncated(['a+%2B%01%C3%A9'], { EncodingType: 'url' });
  expect(await listed({ '1:': first, '1:a +\x01é': page(['b+%41', '007']) })).toEqual(['a +\x01é', 'b+%41', '007']);
});

const again = truncated([], { NextContinuationToken: 'same' });
test.for([
  ['repeats a token', { '1:': truncated([]), '2:': again, '2:same': again }, 'listing is incomplete'],
  ['gives no token', { '1:': truncated([]), '2:': truncated([]) }, 'listing is incomplete'],
  ['goes in a circle', { '1:': truncated(['a']), '1:a': truncated(['b']), '1:b': truncated(['a']) }, 'incomplete'],
  ['answers with something else', { '1:': truncated(['a']), '1:a': '<html><p>Sign in</p></html>' }, 'not a listing'],
  ['fails on a later page', { '1:': truncated(['a']) }, 'HTTP 400'],
])('it is an error where the server %s', async ([, pages, complaint]) => {
  await expect(listed(pages)).rejects.toThrow(complaint);
});
