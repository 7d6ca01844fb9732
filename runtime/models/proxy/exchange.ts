// The bytes of one call: read from the caller, and passed back as they come.
import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { brotliDecompressSync, unzipSync } from 'node:zlib';
import type { Secrets } from '../../diagnostics/secrets.js';
import type { ModelProvider } from '../../plan/providers.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import { errorBody, type Refusal } from './routes.js';

/** A longer reply is passed on whole, and recorded as far as this. */
const KEPT_BYTES_AT_MOST = 64 * 1024 * 1024;
const HOP_BY_HOP =
  /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|host|expect|cookie|set-cookie|x-forge-.*)$/;
export const CREDENTIAL = /^(authorization|x-api-key|api-key|openai-organization|openai-project)$/;

export interface RelayedReply {
  /** 0 if the caller disconnected before the reply. */
  readonly status: number;
  readonly contentType: string;
  readonly text: string;
  /** Who closed the connection early. */
  readonly cutBy?: 'caller' | 'upstream';
}

export function forwardedHeaders(headers: IncomingHttpHeaders): OutgoingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name)));
}

/** Gives `undefined` for a body over `most` bytes. The rest is read and dropped, so that the caller receives the error. */
export function readBody(request: IncomingMessage, most: number): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    if (Number(request.headers['content-length']) > most) resolve(undefined);
    request.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes <= most) chunks.push(chunk);
      else resolve(undefined);
    });
    request.on('end', () => resolve(Buffer.concat(chunks))).on('error', reject);
  });
}

export function refuse(response: ServerResponse, provider: ModelProvider, refusal: Refusal): RelayedReply {
  const { status, code, retryAfterSeconds } = refusal;
  const text = JSON.stringify(errorBody(provider, refusal));
  if (retryAfterSeconds !== undefined) response.setHeader('retry-after', retryAfterSeconds);
  // The clients of OpenAI and Anthropic would otherwise try any 429 again.
  if (code === 'budget_exceeded') response.setHeader('x-should-retry', 'false');
  response.writeHead(status, { 'content-type': 'application/json' }).end(text);
  return { status, contentType: 'application/json', text };
}

function decoded(bytes: Buffer, encoding = 'identity'): string {
  const unpack = encoding === 'br' ? brotliDecompressSync : unzipSync;
  return (
    encoding === 'identity' ? bytes : (ignoreErrors(() => unpack(bytes, { maxOutputLength: KEPT_BYTES_AT_MOST })) ?? '')
  ).toString();
}

/** Passes a reply to the caller. `hidden` is masked in errors, as a server may quote the key that it refuses. */
export function relay(
  reply: IncomingMessage,
  response: ServerResponse,
  callerLeft: AbortSignal,
  hidden?: Secrets,
): Promise<RelayedReply> {
  const { statusCode: status = 502, headers } = reply;
  const contentType = headers['content-type'] ?? '';
  const masks = status >= 400 ? hidden : undefined;
  const chunks: Buffer[] = [];
  let kept = 0;
  if (!masks) {
    response.writeHead(status, forwardedHeaders(headers));
    if (!headers['content-length']) response.flushHeaders();
    reply.pipe(response);
  }
  reply.on('data', (chunk: Buffer) => {
    kept += chunk.length;
    if (kept <= KEPT_BYTES_AT_MOST) chunks.push(chunk);
  });
  return new Promise((resolve) => {
    reply.on('error', () => {});
    reply.on('close', () => {
      const text = decoded(Buffer.concat(chunks), headers['content-encoding']);
      const cutBy = reply.complete ? undefined : callerLeft.aborted ? 'caller' : 'upstream';
      if (masks)
        response
          .writeHead(status, {
            'content-type': contentType,
            ...(headers['retry-after'] && { 'retry-after': headers['retry-after'] }),
          })
          .end(masks.mask(text));
      // What has come still reaches the caller, and the reply is left as unfinished as it was.
      else if (cutBy) response.socket?.end();
      resolve({ status, contentType, text: masks?.mask(text) ?? text, cutBy });
    });
  });
}

/** One JSON value, server-sent events, or a value on each line. */
export function partsOf(text: string): unknown[] {
  const whole = /^\s*\{/.test(text) ? ignoreErrors(() => JSON.parse(text)) : undefined;
  if (whole) return [whole];
  const pieces = /^data:/m.test(text)
    ? text
        .split(/\r?\n\r?\n/)
        .map((event) => [...event.matchAll(/^data: ?([^\r\n]*)/gm)].map(([, data]) => data).join('\n'))
    : text.split('\n');
  return pieces.flatMap((piece) =>
    piece === '[DONE]' ? piece : (piece && ignoreErrors(() => JSON.parse(piece))) || [],
  );
}
