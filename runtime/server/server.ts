import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { fail } from '../diagnostics/diagnostic.js';
import { environment } from '../util/environment.js';
import { AccessControl } from './access-control.js';
import { createApp } from './app.js';
import type { Library, ServeOptions } from './options.js';

const REASONS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'another program has it',
  EACCES: 'it needs more rights',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'this machine has no such address',
};

export async function startServer(
  options: ServeOptions,
  library: Library,
): Promise<{ url: string; close(): Promise<void> }> {
  const { port = 4680, host = '127.0.0.1', token = environment().FORGE_SERVE_TOKEN, allowOrigins = [] } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65_535)
    fail('usage', `--port ${port} is not a port`, 'give a number from 0 to 65535');
  const access = new AccessControl(host, token, allowOrigins);
  const app = createApp(access, options, library);
  const isProxy = options.upstream !== undefined && options.upstream.length > 0;
  if (options.limits !== undefined && !isProxy) fail('usage', '--limits is for the model proxy', 'add --upstream URL');
  const proxy = isProxy
    ? await (await import('./standalone-proxy.js')).StandaloneProxy.open(options, access)
    : undefined;
  const listener = getRequestListener(app.fetch, { overrideGlobalObjects: false });
  const server = createServer((request, response) => proxy?.handle(request, response) || listener(request, response));
  await once(server.listen(port, host), 'listening').catch(({ code = '', message }: NodeJS.ErrnoException) =>
    fail(
      'listen-failed',
      `cannot listen on port ${port} of ${host}: ${REASONS[code] ?? message}`,
      'choose another --port or --host',
    ),
  );
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close(): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
      await proxy?.close();
    },
  };
}
