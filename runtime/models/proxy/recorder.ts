// One call through the proxy: admitted, passed on, paid for and recorded, however it ends.
import { randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Secrets } from '../../diagnostics/secrets.js';
import { shortened, sized } from '../../diagnostics/wording.js';
import type { CallLabels, ProgramCall } from '../../events/events.js';
import { sha256 } from '../../util/digest.js';
import { ignoreErrors } from '../../util/owner.js';
import { estimateTokens, isSelfHosted, type Payee, type Reservation, type TokenCounts } from '../budget.js';
import { CREDENTIAL, type Exchanged, partsOf, passable, readBody, refuse, relay } from './exchange.js';
import { type Answered, type Asked, ATTACHMENT, at, textAt } from './protocol.js';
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

export interface Claim {
  readonly payee: Payee;
  readonly prompt: number;
  readonly reply: number;
  readonly atLeast: number;
}

export type Admission = Refusal | (Pick<Reservation, 'settle'> & { readonly warning?: string });

export type Recorded = Omit<ProgramCall, 'task'>;

/** Whose budgets and record a call comes under. */
export interface Account {
  readonly upstream: Upstream;
  /** Headers that replace the caller's own key. */
  readonly credentials?: Readonly<Record<string, string>>;
  readonly keepsTexts: boolean;
  /** The reply is kept as it came, for a replay. */
  readonly keepsReplies?: boolean;
  readonly bodyBytes?: number;
  readonly replyTokens?: number;
  admit(claim: Claim): Admission;
  record(call: Recorded): void;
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

function promptTokens({ messages, tools }: Asked): number {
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
): Promise<Exchanged | Refusal> {
  const gone = new AbortController();
  response.on('close', () => response.writableFinished || gone.abort());
  const own = Object.entries(passable(request.headers)).filter(([name]) => !(credentials && CREDENTIAL.test(name)));
  const headers = {
    ...Object.fromEntries(own),
    ...credentials,
    'accept-encoding': 'identity',
    'content-length': body.length,
  };
  try {
    const reply = await upstream.send(route, request.method, headers, body, gone.signal);
    const { statusCode = 0 } = reply;
    if (statusCode < 300 || statusCode >= 400)
      return await relay(reply, response, gone.signal, credentials && credentialsIn(credentials));
    // The caller would follow it, past the proxy and with its key.
    reply.destroy();
    return {
      status: 502,
      code: 'upstream_failed',
      message: `the upstream answered with a redirect (HTTP ${statusCode}), which is not followed`,
    };
  } catch (thrown) {
    if (gone.signal.aborted) return { status: 0, contentType: '', text: '', cutBy: 'caller' };
    return { status: 502, code: 'upstream_failed', message: (thrown as Error).message };
  }
}

function outcomeOf(
  { status, text, cutBy }: Exchanged,
  { error, isWhole }: Answered,
  isStream: boolean,
): Pick<ProgramCall, 'outcome' | 'error'> {
  if (status >= 400) return { outcome: 'failed', error: `HTTP ${status}: ${shortened(error ?? text, 500)}` };
  if (error !== undefined) return { outcome: 'failed', error };
  if (isWhole || (!cutBy && !isStream)) return { outcome: 'completed' };
  return cutBy === 'caller'
    ? { outcome: 'abandoned', error: 'the caller left before the reply was whole' }
    : { outcome: 'failed', error: 'the reply ended before it was whole' };
}

function tokensUsed(
  { status }: Exchanged,
  { usage, reply, tool_calls }: Answered,
  prompt: number,
): TokenCounts & { estimated?: boolean } {
  if (status >= 400) return { input_tokens: 0, output_tokens: 0 };
  const said = reply + tool_calls.map((call) => call.name + call.arguments).join('');
  const { input_tokens = prompt, output_tokens = said ? estimateTokens([{ content: said }]) : 0 } = usage;
  return {
    ...usage,
    input_tokens,
    output_tokens,
    estimated: usage.input_tokens === undefined || usage.output_tokens === undefined || undefined,
  };
}

function withoutTexts(call: Recorded): Recorded {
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

function faultIn(body: Buffer | undefined, json: unknown, most: number): Refusal | undefined {
  if (!body)
    return {
      status: 413,
      code: 'request_too_large',
      message: `the request is larger than the limit of ${most} bytes (${sized(most)})`,
    };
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
  const answer = (result: Exchanged | Refusal): Exchanged =>
    'code' in result ? refuse(response, provider, result) : result;
  if (!protocol)
    return void answer(
      body ? await forward(request, response, route, body, account) : (faultIn(body, {}, bodyBytes) as Refusal),
    );

  const json = ignoreErrors(() => JSON.parse(String(body)));
  const asked = protocol.readRequest(json);
  const model = textAt(json, 'model')?.slice(0, LABEL_LENGTH_AT_MOST) ?? '';
  const prompt = promptTokens(asked);
  const [reply, choices] = [asked.replyLimit ?? replyTokens, asked.choices || 1];
  const payee = { provider, model, isFree: provider === 'ollama' && isSelfHosted(upstream.address, model) };
  const claim = {
    payee,
    prompt,
    reply: reply * choices,
    atLeast: (asked.replyLimit ?? Math.min(reply, REPLY_TOKENS_AT_LEAST)) * choices,
  };
  const admission = faultIn(body, json, bodyBytes) ?? account.admit(claim);
  const action_id = randomBytes(8).toString('hex');
  response.setHeader('x-forge-action-id', action_id);
  if ('warning' in admission && admission.warning)
    response.setHeader('x-forge-budget-warning', admission.warning.replace(/[^ -~]/g, '?'));

  const exchanged = answer(
    'code' in admission ? admission : await forward(request, response, route, body as Buffer, account),
  );
  const answered = protocol.readReply(partsOf(exchanged.text));
  const { cache_write_tokens, ...tokens } = tokensUsed(exchanged, answered, prompt);
  const call: Recorded = {
    type: 'program-call',
    action_id,
    provider,
    endpoint: route.path,
    model,
    labels: labelsOf(request),
    messages: asked.messages,
    tools: asked.tools,
    stream: asked.stream,
    status: exchanged.status,
    ...('code' in admission
      ? { outcome: 'refused', error: admission.message }
      : outcomeOf(exchanged, answered, asked.stream)),
    reply: answered.reply,
    tool_calls: answered.tool_calls,
    stop_reason: answered.stop_reason,
    ...tokens,
    cost: 'code' in admission ? 0 : admission.settle({ ...tokens, cache_write_tokens }),
    latency_ms: Math.round(performance.now() - start),
    ...(account.keepsReplies &&
      body && {
        request_digest: requestDigest(route, body),
        response: { content_type: exchanged.contentType, body: exchanged.text },
      }),
  };
  account.record(
    credentialsIn(account.credentials ?? request.headers).maskAll(account.keepsTexts ? call : withoutTexts(call)),
  );
}
