// An S3-compatible bucket. The address, region and credentials are the AWS environment's.

import { createReadStream, createWriteStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { ListObjectsOutput, ListObjectsV2Output, S3Client } from '@aws-sdk/client-s3';
import type { Code } from '../diagnostics/codes.js';
import { fail } from '../diagnostics/diagnostic.js';
import { optionalPackage } from '../diagnostics/optional.js';
import { quoted } from '../diagnostics/wording.js';
import type { SourceLocation } from '../plan/plan.js';
import { environment } from '../util/environment.js';

const PACKAGES = '@aws-sdk/client-s3 @aws-sdk/lib-storage';
const HELP = 'check the bucket, AWS_ENDPOINT_URL_S3, AWS_REGION and the AWS credentials';

export interface BucketObject {
  readonly key: string;
  /** Changes with the content. */
  readonly etag: string;
}

/**
 * The first version of the call pages by key, which every compatible server can do. An empty page may leave it with no
 * key to go on from, and then the second version takes over, whose pages each carry a token.
 */
type Cursor =
  | { readonly version: 1; readonly after?: string }
  | { readonly version: 2; readonly after?: string; readonly token?: string };

type SdkError = NodeJS.ErrnoException & { $metadata?: { httpStatusCode?: number } };
type ListReply = ListObjectsOutput & ListObjectsV2Output;

interface Page {
  readonly objects: readonly BucketObject[];
  readonly next: Cursor | undefined;
}

function pageOf(reply: ListReply, cursor: Cursor): Page {
  const { Contents = [], IsTruncated, NextMarker, NextContinuationToken, EncodingType } = reply;
  if (IsTruncated === undefined && Contents.length === 0 && reply.Name === undefined)
    throw new Error('its reply is not a listing');
  // Not every server encodes keys when asked to. S3 writes a space as a plus.
  const decoded = (key: string): string =>
    EncodingType === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key;
  const objects = Contents.map(({ Key = '', ETag = '' }) => ({ key: decoded(Key), etag: ETag }));
  if (!(IsTruncated ?? (NextMarker || NextContinuationToken))) return { objects, next: undefined };
  if (cursor.version === 2) return { objects, next: { ...cursor, token: NextContinuationToken || undefined } };
  const after = NextMarker ? decoded(NextMarker) : (objects.at(-1)?.key ?? cursor.after);
  return { objects, next: { version: after === cursor.after ? 2 : 1, after } };
}

export class Bucket {
  private constructor(
    readonly name: string,
    private readonly sdk: typeof import('@aws-sdk/client-s3'),
    private readonly client: S3Client,
    private readonly signal: AbortSignal,
    private readonly refuse: (thrown: unknown) => never,
  ) {}

  /** Gives the bucket of an `s3://` address, and the rest of that. `code` is for every failure. */
  static async open(
    url: string,
    code: Code,
    signal: AbortSignal,
    place?: SourceLocation,
  ): Promise<[bucket: Bucket, key: string]> {
    const [, name, key = ''] = /^s3:\/\/([a-z0-9][a-z0-9.-]+)(?:\/(.*))?$/s.exec(url) ?? [];
    if (name === undefined) fail('invalid-value', `${quoted(url)} names no bucket`, place, 'write s3://bucket/path');
    const sdk = await optionalPackage(PACKAGES, 'an s3:// address', code, () => import('@aws-sdk/client-s3'));
    const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL, AWS_REGION, AWS_DEFAULT_REGION, AWS_PROFILE } = environment();
    const client = new sdk.S3Client({
      region: AWS_REGION || AWS_DEFAULT_REGION || (AWS_PROFILE ? undefined : 'us-east-1'),
      followRegionRedirects: true,
      forcePathStyle: Boolean(AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL),
      // Not every compatible server takes the newer checksums, and forge checks its own.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { connectionTimeout: 10_000, socketTimeout: 60_000 },
    });
    const refuse = (thrown: unknown): never => {
      signal.throwIfAborted();
      const { code: systemCode, message, $metadata } = thrown as SdkError;
      const status = $metadata?.httpStatusCode;
      if (status === 412)
        fail('input-changed', `${url} changed while it was being read`, place, 'run again once it is written');
      const reason = systemCode ?? (status ? `HTTP ${status}, ${message}` : message);
      return fail(code, `cannot use s3://${name}: ${reason}`, place, HELP);
    };
    return [new Bucket(name, sdk, client, signal, refuse), key];
  }

  async find(Key: string): Promise<BucketObject | undefined> {
    const command = new this.sdk.HeadObjectCommand({ Bucket: this.name, Key });
    const head = await this.#orAbsent(this.client.send(command, { abortSignal: this.signal }));
    return head && { key: Key, etag: head.ETag ?? '' };
  }

  /** Every object under the prefix, each once. A listing that cannot be followed to its end is an error. */
  async list(prefix: string): Promise<BucketObject[]> {
    const found = new Map<string, BucketObject>();
    const asked = new Set<string>();
    for (let cursor: Cursor | undefined = { version: 1 }; cursor; ) {
      const request = JSON.stringify(cursor);
      if (asked.has(request)) this.refuse(new Error('its listing is incomplete, and gives no new page to go on with'));
      asked.add(request);
      const page: Page = await this.#page(prefix, cursor).catch(this.refuse);
      for (const object of page.objects) found.set(object.key, object);
      cursor = page.next;
    }
    return [...found.values()];
  }

  /** Gives whether it is there. With `IfMatch`, it must still have that tag. */
  async download(Key: string, into: string, IfMatch?: string): Promise<boolean> {
    const command = new this.sdk.GetObjectCommand({ Bucket: this.name, Key, IfMatch });
    const reply = await this.#orAbsent(this.client.send(command, { abortSignal: this.signal }));
    if (reply)
      await pipeline(reply.Body as Readable, createWriteStream(into), { signal: this.signal }).catch(this.refuse);
    return reply !== undefined;
  }

  async upload(Key: string, path: string): Promise<void> {
    const load = (): Promise<typeof import('@aws-sdk/lib-storage')> => import('@aws-sdk/lib-storage');
    const { Upload } = await optionalPackage(PACKAGES, 'an s3:// store', 'store-failed', load);
    const upload = new Upload({
      client: this.client,
      params: { Bucket: this.name, Key, Body: createReadStream(path) },
      partSize: 32 * 1024 * 1024,
    });
    const stop = (): void => void upload.abort();
    this.signal.addEventListener('abort', stop);
    await upload
      .done()
      .catch(this.refuse)
      .finally(() => this.signal.removeEventListener('abort', stop));
  }

  async remove(Key: string): Promise<void> {
    const command = new this.sdk.DeleteObjectCommand({ Bucket: this.name, Key });
    await this.#orAbsent(this.client.send(command, { abortSignal: this.signal }));
  }

  close(): void {
    this.client.destroy();
  }

  async #page(Prefix: string, cursor: Cursor): Promise<Page> {
    // XML cannot hold every character that a key can.
    const request = { Bucket: this.name, Prefix, EncodingType: 'url' } as const;
    const options = { abortSignal: this.signal };
    const reply: ListReply = await (cursor.version === 1
      ? this.client.send(new this.sdk.ListObjectsCommand({ ...request, Marker: cursor.after }), options)
      : this.client.send(
          new this.sdk.ListObjectsV2Command({ ...request, StartAfter: cursor.after, ContinuationToken: cursor.token }),
          options,
        ));
    return pageOf(reply, cursor);
  }

  #orAbsent<T>(reply: Promise<T>): Promise<T | undefined> {
    return reply.catch((thrown: Error) =>
      thrown.name === 'NoSuchKey' || thrown.name === 'NotFound' ? undefined : this.refuse(thrown),
    );
  }
}
