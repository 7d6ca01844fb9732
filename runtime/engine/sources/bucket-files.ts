// Sources in a bucket. Each object is downloaded once for as long as its tag stays the same.

import { Bucket } from '../../cache/bucket.js';
import { fail } from '../../diagnostics/diagnostic.js';
import type { LocatedFile } from '../../formats/format.js';
import { formatOf } from '../../formats/format.js';
import type { SourceDeclaration } from '../../plan/plan.js';
import { compareText, digestOf } from '../../util/digest.js';
import { environment } from '../../util/environment.js';
import { allOf } from '../../util/promises.js';
import type { Uses } from '../services.js';

const DOWNLOADS_AT_ONCE = 8;

export async function locateObjects(
  url: string,
  { place, options }: SourceDeclaration,
  { paths, signal }: Uses<'paths' | 'signal'>,
): Promise<LocatedFile[]> {
  const fixed = url.replace(/[*?[{].*/s, '');
  const owner = paths.refusalOfBucket(url);
  if (owner)
    fail(
      'policy-denied',
      `${owner} does not allow ${url}`,
      place,
      `it needs paths: [${fixed.replace(/(?<!\/)\/[^/]*$/, '')}]`,
    );
  const [bucket, prefix] = await Bucket.open(fixed, 'source-invalid', signal, place);
  try {
    const root = `s3://${bucket.name}/`;
    const isMatch =
      fixed === url ? undefined : (await import('picomatch')).default(url.slice(root.length).replace(/[()]/g, '\\$&'));
    const found = isMatch
      ? (await bucket.list(prefix)).filter(({ key }) => !key.endsWith('/') && isMatch(key))
      : [(await bucket.find(prefix)) ?? []].flat();
    if (found.length === 0)
      fail(
        'source-missing',
        `${isMatch ? 'no object matches' : 'there is no object'} ${url}`,
        place,
        'check the bucket and the path',
      );
    return found
      .sort((a, b) => compareText(a.key, b.key))
      .map(({ key, etag }) => ({ path: root + key, shown: root + key, etag, ...formatOf(key, options.format, place) }));
  } finally {
    bucket.close();
  }
}

/** The same files, each with the path of its copy in the cache. */
export async function downloadObjects(
  located: readonly LocatedFile[],
  { place }: SourceDeclaration,
  { sourceCache: cache, signal, workDirectory }: Uses<'sourceCache' | 'signal' | 'workDirectory'>,
): Promise<LocatedFile[]> {
  const [bucket] = await Bucket.open(located[0]?.shown ?? '', 'source-invalid', signal, place);
  const endpoint = environment().AWS_ENDPOINT_URL_S3 ?? environment().AWS_ENDPOINT_URL;
  const copy = async (file: LocatedFile): Promise<LocatedFile> => {
    const key = digestOf(['download', endpoint, file.shown, file.etag]);
    let object = file.etag ? cache.get<string>(key) : undefined;
    if (!object || !(await cache.isIntact(object))) {
      const into = workDirectory.temporaryPath();
      if (!(await bucket.download(file.shown.slice(`s3://${bucket.name}/`.length), into, file.etag || undefined)))
        fail('input-changed', `${file.shown} was removed while it was being read`, place);
      object = await cache.adopt(into);
      cache.put(key, object);
    }
    return { ...file, path: cache.pathOf(object) };
  };
  try {
    const copies: LocatedFile[] = [];
    while (copies.length < located.length)
      copies.push(...(await allOf(located.slice(copies.length, copies.length + DOWNLOADS_AT_ONCE).map(copy))));
    return copies;
  } finally {
    bucket.close();
  }
}
