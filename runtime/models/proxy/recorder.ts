// One call through the proxy: admitted, forwarded, charged and recorded, however it ends.
import { randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Secrets } from '../../diagnostics/secrets.js';
import { shortened, sized } from '../../diagnostics/wording.js';
import type { CallLabels, ProgramCall } from '../../events/events.js';
import { sha256 } from '../../util/digest.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import { type BilledModel, estimateTokens, isSelfHosted, type Reservation, type TokenCounts } from '../budget.js';
import { CREDENTIAL, forwardedHeaders, partsOf, type RelayedReply, readBody, refuse, relay } from './exchange.js';
import { ATTACHMENT, at, type ParsedReply, type ParsedRequest, textAt } from './protocol.js';
import type { Refusal, Route } from './routes.js';
import type { Upstream } from './upstream.js';

export const DEFAULT_BODY_BYTES = 32 * 1024 * 1024;
const DEFAULT_REPLY_TOKENS = 4096;
/** A call that names no limit may go ahead while a budget leaves this much. */
const REPLY_TOKENS_AT_LEAST = 256;
const ATTACHMENT_TOKENS = 2000;
const LABEL_LENGTH_AT_MOST = 200;
const LABEL_HEADERS: Readonly<Record<keyof CallLabels, string>> = {
  session: 'session-id',
  agent: 'agent-name',
  user: 'user-id',
  app: 'app-id',
  environment: 'environment',
  parent_action: 'parent-action-id',
  handoff_from: 'handoff-from',
  handoff_to: 'handoff-to',
};

export interface UsageEstimate {
  readonly billed: BilledModel;
  readonly prompt: number;
  readonly reply: number;
  readonly atLeast: number;
}

export type Admission = Refusal | (Pick<Reservation, 'settle'> & { readonly warning?: string });

export type RecordedCall = Omit<ProgramCall, 'task'>;

/** The upstream, budget and trace that a call belongs to. */
export interface Account {
  readonly upstream: Upstream;
  /** Headers that replace the caller's own key. */
  readonly credentials?: Readonly<Record<string, string>>;
  readonly keepsTexts: boolean;
  /** The reply is kept as it came, for a replay. */
  readonly keepsReplies?: boolean;
  readonly bodyBytes?: number;
  readonly replyTokens?: number;
  admit(estimate: UsageEstimate): Admission;
  record(call: RecordedCall): void;
}

export function labelsOf({ headers }: IncomingMessage): CallLabels {
  const labels = Object.entries(LABEL_HEADERS).flatMap(([label, header]) => {
    const raw = headers[`x-forge-${header}`]?.toString().trim() ?? '';
    const text = Buffer.from(raw, 'latin1').toString();
    return raw ? [[label, (text.includes('\uFFFD') ? raw : text).slice(0, LABEL_LENGTH_AT_MOST)]] : [];
  });
  return Object.fromEntries(labels);
}

export const requestDigest = ({ path }: Route, body: Buffer): string => sha256(`${path} ${sha256(body)}`);

function promptTokens({ messages, tools }: ParsedRequest): number {
  const attachments = messages.reduce((count, { content }) => count + content.split(ATTACHMENT).length - 1, 0);
  const extras = [...tools, ...messages.flatMap(({ tool_calls = [] }) => tool_calls)].map((each) => ({
    content: JSON.stringify(each),
  }));
  return estimateTokens([...messages, ...extras]) + attachments * ATTACHMENT_TOKENS;
}

function credentialsIn(headers: Readonly<Record<string, unknown>>): Secrets {
  const values = Object.entries(headers).flatMap(([name, value]) =>
    CREDENTIAL.test(name) ? String(value).replace(/^Bearer +/i, '') : [],
  );
  // A placeholder such as `ollama` would mask an ordinary word.
  return new Secrets(values.filter((value) => value.length >= 8));
}

async function forward(
  request: IncomingMessage,
  response: ServerResponse,
  route: Route,
  body: Buffer,
  { upstream, credentials }: Account,
): Promise<RelayedReply | Refusal> {
  const callerLeft = new AbortController();
  response.on('close', () => response.writableFinished || callerLeft.abort());
  const own = Object.entries(forwardedHeaders(request.headers)).filter(
    ([name]) => !(credentials && CREDENTIAL.test(name)),
  );
  const headers = {
    ...Object.fromEntries(own),
    ...credentials,
    'accept-encoding': 'identity',
    'content-length': body.length,
  };
  try {
    const reply = await upstream.send(route, request.method, headers, body, callerLeft.signal);
    const { statusCode = 0 } = reply;
    if (statusCode < 300 || statusCode >= 400)
      return await relay(reply, response, callerLeft.signal, credentials && credentialsIn(credentials));
    // The caller would follow a redirect, bypassing the proxy and sending its key.
    reply.destroy();
    return {
      status: 502,
      code: 'upstream_failed',
      message: `the upstream answered with a redirect (HTTP ${statusCode}), which is not followed`,
    };
  } catch (thrown) {
    if (callerLeft.signal.aborted) return { status: 0, contentType: '', text: '', cutBy: 'caller' };
    return { status: 502, code: 'upstream_failed', message: (thrown as Error).message };
  }
}

function outcomeOf(
  { status, text, cutBy }: RelayedReply,
  { error, isComplete }: ParsedReply,
  { stream }: ParsedRequest,
): Pick<ProgramCall, 'outcome' | 'error'> {
  if (status >= 400) return { outcome: 'failed', error: `HTTP ${status}: ${shortened(error ?? text, 500)}` };
  if (error !== undefined) return { outcome: 'failed', error };
  if (isComplete || (!cutBy && !stream)) return { outcome: 'completed' };
  return cutBy === 'caller'
    ? { outcome: 'abandoned', error: 'the caller left before the reply was whole' }
    : { outcome: 'failed', error: 'the reply ended before it was whole' };
}

function tokensUsed(
  { status }: RelayedReply,
  { usage, reply, tool_calls }: ParsedReply,
  prompt: number,
): TokenCounts & { estimated?: boolean } {
  if (status >= 400) return { input_tokens: 0, output_tokens: 0 };
  const text = reply + tool_calls.map((call) => call.name + call.arguments).join('');
  const { input_tokens = prompt, output_tokens = text ? estimateTokens([{ content: text }]) : 0 } = usage;
  return {
    ...usage,
    input_tokens,
    output_tokens,
    estimated: usage.input_tokens === undefined || usage.output_tokens === undefined || undefined,
  };
}

function withoutTexts(call: RecordedCall): RecordedCall {
  const isOwnError = call.outcome === 'refused' || call.outcome === 'abandoned';
  return {
    ...call,
    messages: [],
    tools: call.tools.map(({ name }) => ({ name })),
    reply: '',
    tool_calls: call.tool_calls.map(({ name }) => ({ name, arguments: '' })),
    // A server's error may quote the request.
    error: call.error === undefined || isOwnError ? call.error : `it failed, under HTTP ${call.status}`,
    request_digest: undefined,
    response: undefined,
  };
}

function tooLarge(most: number): Refusal {
  const message = `the request is larger than the limit of ${most} bytes (${sized(most)})`;
  return { status: 413, code: 'request_too_large', message };
}

function invalidRequest(json: unknown): Refusal | undefined {
  if (!textAt(json, 'model'))
    return { status: 400, code: 'invalid_request', message: 'the request must be a JSON object that names its model' };
  return at(json, 'background') === true
    ? { status: 400, code: 'invalid_request', message: 'a call in the background cannot be metered' }
    : undefined;
}

export async function proxyCall(
  request: IncomingMessage,
  response: ServerResponse,
  route: Route,
  account: Account,
): Promise<void> {
  const start = performance.now();
  const { upstream, bodyBytes = DEFAULT_BODY_BYTES, replyTokens = DEFAULT_REPLY_TOKENS } = account;
  const { provider, protocol } = route;
  const body = await readBody(request, bodyBytes);
  const answer = (result: RelayedReply | Refusal): RelayedReply =>
    'code' in result ? refuse(response, provider, result) : result;
  const send = async (): Promise<RelayedReply> =>
    answer(body ? await forward(request, response, route, body, account) : tooLarge(bodyBytes));
  if (!protocol) return void (await send());

  const json = ignoreErrors(() => JSON.parse(String(body)));
  const asked = protocol.readRequest(json);
  const model = textAt(json, 'model')?.slice(0, LABEL_LENGTH_AT_MOST) ?? '';
  const prompt = promptTokens(asked);
  const reply = asked.replyLimit ?? replyTokens;
  const choices = asked.choices || 1;
  const billed = { provider, model, isFree: provider === 'ollama' && isSelfHosted(upstream.address, model) };
  const estimate = {
    billed,
    prompt,
    reply: reply * choices,
    atLeast: (asked.replyLimit ?? Math.min(reply, REPLY_TOKENS_AT_LEAST)) * choices,
  };
  const admission = body ? (invalidRequest(json) ?? account.admit(estimate)) : tooLarge(bodyBytes);
  const action_id = randomBytes(8).toString('hex');
  response.setHeader('x-forge-action-id', action_id);
  if ('warning' in admission && admission.warning)
    response.setHeader('x-forge-budget-warning', admission.warning.replace(/[^ -~]/g, '?'));

  const relayed = 'code' in admission ? answer(admission) : await send();
  const answered = protocol.readReply(partsOf(relayed.text));
  const { cache_write_tokens, ...tokens } = tokensUsed(relayed, answered, prompt);
  const call: RecordedCall = {
    type: 'program-call',
    action_id,
    provider,
    endpoint: route.path,
    model,
    labels: labelsOf(request),
    messages: asked.messages,
    tools: asked.tools,
    stream: asked.stream,
    status: relayed.status,
    ...('code' in admission ? { outcome: 'refused', error: admission.message } : outcomeOf(relayed, answered, asked)),
    reply: answered.reply,
    tool_calls: answered.tool_calls,
    stop_reason: answered.stop_reason,
    ...tokens,
    cost: 'code' in admission ? 0 : admission.settle({ ...tokens, cache_write_tokens }),
    latency_ms: Math.round(performance.now() - start),
    ...(account.keepsReplies &&
      body && {
        request_digest: requestDigest(route, body),
        response: { content_type: relayed.contentType, body: relayed.text },
      }),
  };
  account.record(
    credentialsIn(account.credentials ?? request.headers).maskAll(account.keepsTexts ? call : withoutTexts(call)),
  );
}
