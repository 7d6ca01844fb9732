// The proxy for one attempt of a command. It holds the keys, and the run's budget.

import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type Diagnostic, diagnosticsOf, error, systemReason } from '../../diagnostics/diagnostic.js';
import type { Gateway, GatewayRequest } from '../../engine/tasks/gateway.js';
import type { ProgramCall } from '../../events/events.js';
import type { ModelProvider } from '../../plan/providers.js';
import { environment } from '../../util/environment.js';
import { required } from '../../util/required.js';
import type { ModelBudget } from '../budget.js';
import { serverOf } from '../providers/address.js';
import { readBody, refuse } from './exchange.js';
import { type Admission, DEFAULT_BODY_BYTES, proxyCall, requestDigest, type UsageEstimate } from './recorder.js';
import { type Route, routeOf } from './routes.js';
import { Upstream } from './upstream.js';

export interface Metering {
  readonly budget: ModelBudget;
  readonly keepsTexts: boolean;
  /** Why a call could not be recorded now, if it could not. */
  problem(): unknown;
  record(call: ProgramCall): void;
}

type Handler = (request: IncomingMessage, response: ServerResponse, route: Route) => Promise<void>;

function credentialsFor(provider: ModelProvider, { headers: sent }: IncomingMessage): Record<string, string> {
  const { OPENAI_API_KEY, OPENAI_ORG_ID, OPENAI_PROJECT_ID, ANTHROPIC_API_KEY, ANTHROPIC_AUTH_TOKEN, OLLAMA_API_KEY } =
    environment();
  const bearer = (key: string | undefined): string | undefined => key && `Bearer ${key.trim()}`;
  const headers = {
    openai: {
      authorization: bearer(OPENAI_API_KEY),
      'openai-organization': OPENAI_ORG_ID,
      'openai-project': OPENAI_PROJECT_ID,
    },
    // Anthropic's clients differ in where they put the key.
    anthropic: sent.authorization
      ? { authorization: bearer(ANTHROPIC_API_KEY || ANTHROPIC_AUTH_TOKEN) }
      : { 'x-api-key': ANTHROPIC_API_KEY?.trim(), authorization: bearer(ANTHROPIC_AUTH_TOKEN) },
    ollama: { authorization: bearer(OLLAMA_API_KEY) },
  }[provider];
  return Object.fromEntries(Object.entries(headers).filter((entry): entry is [string, string] => Boolean(entry[1])));
}

function gateway({ providers, pass }: GatewayRequest, handle: Handler, finish: () => readonly Diagnostic[]): Gateway {
  const pending = new Set<Promise<unknown>>();
  const server = createServer((request, response) => {
    const hasPass = request.url?.startsWith(`/${pass}/`) ?? false;
    if (hasPass) request.url = request.url?.slice(pass.length + 1);
    const route = routeOf(request);
    // Any process of the machine can reach a port, and only the sandbox its socket.
    if (!route || !providers.includes(route.provider) || (!hasPass && request.socket.remoteAddress !== undefined)) {
      const message = `this task may make only the chat and message calls of ${providers.join(', ')}`;
      return void refuse(response, route?.provider ?? providers[0] ?? 'openai', {
        status: 403,
        code: 'invalid_request',
        message,
      });
    }
    const call = handle(request, response, route)
      .catch(() => response.destroy())
      .finally(() => pending.delete(call));
    pending.add(call);
  });
  const sockets = new Set<{ destroy(): void }>();
  return {
    accept(socket): void {
      sockets.add(socket.on('close', () => sockets.delete(socket)));
      server.emit('connection', socket);
    },
    async close(): Promise<readonly Diagnostic[]> {
      for (const socket of sockets) socket.destroy();
      await Promise.all(pending);
      return finish();
    },
  };
}

export function meteredGateway(wanted: GatewayRequest, { budget, keepsTexts, problem, record }: Metering): Gateway {
  const upstreams = new Map(wanted.providers.map((provider) => [provider, new Upstream(serverOf(provider, {}).url)]));
  let refusal: Diagnostic | undefined;
  const admit = ({ billed, prompt, reply, atLeast }: UsageEstimate): Admission => {
    try {
      const unrecorded = budget.isLimited && problem();
      if (!unrecorded) return budget.reserve(billed, prompt, reply, atLeast);
      refusal ??= error(
        'write-failed',
        `spending cannot be recorded (${systemReason(unrecorded)}), so no call under a budget is made`,
        'check the state folder',
      );
    } catch (thrown) {
      refusal ??= diagnosticsOf(thrown)[0];
    }
    return { status: 429, code: 'budget_exceeded', message: refusal?.message ?? '' };
  };
  const account = {
    keepsTexts,
    keepsReplies: true,
    admit,
    record: (call: Omit<ProgramCall, 'task'>): void => record({ ...call, task: wanted.task }),
  };
  return gateway(
    wanted,
    (request, response, route) =>
      proxyCall(request, response, route, {
        ...account,
        credentials: credentialsFor(route.provider, request),
        upstream: required(upstreams.get(route.provider), 'the upstream'),
      }),
    () => {
      for (const upstream of upstreams.values()) upstream.close();
      return refusal ? [{ ...refusal, message: `${wanted.task}: ${refusal.message}` }] : [];
    },
  );
}

/** Answers from the recorded `calls`, removing each that it uses. The last reply to a request is kept for any repeats. */
export function replayingGateway(wanted: GatewayRequest, calls: ProgramCall[]): Gateway {
  let isUnknown = false;
  const answer: Handler = async (request, response, route) => {
    const digest = requestDigest(route, (await readBody(request, DEFAULT_BODY_BYTES)) ?? Buffer.alloc(0));
    const [call, another] = calls.filter(({ request_digest }) => request_digest === digest);
    if (call && another) calls.splice(calls.indexOf(call), 1);
    if (call?.response && call.status > 0)
      return void response
        .writeHead(call.status, { 'content-type': call.response.content_type })
        .end(call.response.body);
    isUnknown ||= route.protocol !== undefined && !call;
    refuse(response, route.provider, {
      status: 400,
      code: 'invalid_request',
      message: 'the run that is replayed has no reply to this request',
    });
  };
  return gateway(wanted, answer, () =>
    isUnknown ? [error('replay-differs', `${wanted.task} made a model call that the run did not`)] : [],
  );
}
