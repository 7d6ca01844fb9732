// Sources in a bucket. Each object is downloaded once for as long as its tag stays the same.

import { Bucket } from '../../cache/bucket.js';
import { fail } from '../../diagnostics/diagnostic.js';
import type { LocatedFile } from '../../formats/format.js';
import { formatOf } from '../../formats/format.js';
import type { SourceDeclaration } from '../../plan/plan.js';
import { compareText, digestOf } from '../../util/digest.js';
import { environment } from '../../util/environment.js';
import { groupBy } from '../../util/maps.js';
import { allOf } from '../../util/promises.js';
import type { Uses } from '../services.js';
import { membersOf } from './lake.js';

const DOWNLOADS_AT_ONCE = 8;

export async function locateObjects(
  url: string,
  source: SourceDeclaration,
  { paths, signal }: Uses<'paths' | 'signal'>,
): Promise<LocatedFile[]> {
  const { place, options } = source;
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
    const isGlob = fixed !== url;
    const only = isGlob || /(^|\/)$/.test(prefix) ? undefined : await bucket.find(prefix);
    if (only) return [{ path: url, shown: url, etag: only.etag, ...formatOf(prefix, options.format, place) }];
    const folder = isGlob ? prefix.replace(/[^/]*$/, '') : prefix.replace(/(?<=[^/])$/, '/');
    const base = root + folder;
    const pattern = isGlob ? url.slice(base.length) : undefined;
    const isMatch = (await import('picomatch')).default(pattern?.replace(/[()]/g, '\\$&') ?? '**');
    const objects = await bucket.list(isGlob ? prefix : folder);
    const tags = new Map(objects.map(({ key, etag }) => [key.slice(folder.length), etag]));
    const contents = groupBy(objects, ({ key }) => root + key.replace(/[^/]*$/, ''));
    const list = async (path: string): Promise<string[]> => {
      // The first listing covers the folders below the base. Credentials may allow no other.
      const isListed = path.startsWith(isGlob ? fixed : base);
      const found =
        isListed || paths.refusalOfBucket(path)
          ? (contents.get(path) ?? [])
          : await bucket.list(path.slice(root.length)).catch(() => []);
      signal.throwIfAborted();
      return found.map(({ key }) => key.slice(path.length - root.length));
    };
    const names = [...tags.keys()].filter((name) => /[^/]$/.test(name) && isMatch(name)).sort(compareText);
    const members = await membersOf({ text: url, pattern, base, names, list, shown: (path) => path }, source);
    if (members.length === 0)
      fail(
        'source-missing',
        `${isGlob ? 'no object matches' : 'there is no object'} ${url}`,
        place,
        'check the bucket and the path',
      );
    return members.map(({ name, ...member }) => ({
      path: base + name,
      shown: base + name,
      etag: tags.get(name),
      ...member,
    }));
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
