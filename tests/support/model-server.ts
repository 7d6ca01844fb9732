// Loopback servers that speak each provider's protocol and give scripted replies. No model is behind them.
import http from 'node:http';
import http2 from 'node:http2';
import { onTestFinished } from 'vitest';

export const MODEL = 'scripted:test';

export const send = (response, status, body, headers = {}) =>
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));

/** For each provider: the path of a call, a good reply, an error, and the environment that leads there. */
export const PROTOCOLS = {
  ollama: {
    path: '/api/chat',
    reply(response, text, isCut) {
      const part = (content, rest) => `${JSON.stringify({ message: { role: 'assistant', content }, ...rest })}\n`;
      response.writeHead(200, { 'content-type': 'application/x-ndjson' });
      for (const piece of text.match(/.{1,7}/gs) ?? []) response.write(part(piece, { done: false }));
      response.end(
        part('', { done: true, done_reason: isCut ? 'length' : 'stop', prompt_eval_count: 11, eval_count: 7 }),
      );
    },
    error: (message) => ({ error: message }),
    env: (url) => ({ OLLAMA_HOST: url, OLLAMA_API_KEY: 'the-credential' }),
  },
  openai: {
    path: '/v1/chat/completions',
    reply: (response, content, isCut) =>
      send(response, 200, {
        object: 'chat.completion',
        choices: [{ index: 0, message: { role: 'assistant', content }, finish_reason: isCut ? 'length' : 'stop' }],
        usage: { prompt_tokens: 11, completion_tokens: 7, total_tokens: 18 },
      }),
    error: (message) => ({ error: { message, type: 'invalid_request_error' } }),
    env: (url) => ({ OPENAI_BASE_URL: `${url}/v1`, OPENAI_API_KEY: 'the-credential', OPENAI_ORG_ID: 'the-credential' }),
  },
  anthropic: {
    path: '/v1/messages',
    reply: (response, text, isCut) =>
      send(response, 200, {
        type: 'message',
        role: 'assistant',
        content: [{ type: 'tool_use', id: 'toolu_1', name: 'reply', input: JSON.parse(text) }],
        stop_reason: isCut ? 'max_tokens' : 'tool_use',
        usage: { input_tokens: 11, output_tokens: 7 },
      }),
    error: (message) => ({ type: 'error', error: { type: 'api_error', message } }),
    env: (url) => ({ ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: 'the-credential' }),
  },
  bedrock: {
    path: `/model/${encodeURIComponent(MODEL)}/converse`,
    reply: (response, text, isCut) =>
      send(response, 200, {
        output: {
          message: {
            role: 'assistant',
            content: [{ toolUse: { toolUseId: 't', name: 'reply', input: JSON.parse(text) } }],
          },
        },
        stopReason: isCut ? 'max_tokens' : 'tool_use',
        usage: { inputTokens: 11, outputTokens: 7, totalTokens: 18 },
      }),
    error: (message) => ({ message }),
    env: (url) => ({
      AWS_ENDPOINT_URL_BEDROCK_RUNTIME: url,
      AWS_REGION: 'eu-west-1',
      AWS_ACCESS_KEY_ID: 'the-credential',
      AWS_SECRET_ACCESS_KEY: 'made-up-secret',
      AWS_EC2_METADATA_DISABLED: 'true',
    }),
  },
};

/** A reply is an object or text to say, or a function that is given the response. The last one repeats. */
export async function modelServer(replies, provider = 'ollama', installed = { name: MODEL, digest: 'abc123' }) {
  const protocol = PROTOCOLS[provider];
  const [calls, headers, sockets] = [[], [], []];
  const server = (provider === 'bedrock' ? http2 : http).createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    headers.push(request.headers);
    if (request.url === '/api/tags') return send(response, 200, { models: [installed] });
    if (request.url === '/api/show') return send(response, 200, { model_info: { 'qwen2.context_length': 32768 } });
    if (request.url !== protocol.path) return send(response, 418, protocol.error(`no route ${request.url}`));
    const reply = replies[Math.min(calls.push(JSON.parse(body)), replies.length) - 1];
    if (typeof reply === 'function') return reply(response);
    protocol.reply(response, typeof reply === 'string' ? reply : JSON.stringify(reply));
  });
  server.on('connection', (socket) => sockets.push(socket));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const close = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  };
  onTestFinished(close);
  const url = `http://127.0.0.1:${server.address().port}`;
  return { url, calls, headers, close, env: protocol.env(url) };
}
