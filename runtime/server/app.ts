// The dashboard's files and the API, behind the checks of origin and token.

import { readFileSync } from 'node:fs';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { diagnosticsOf } from '../diagnostics/diagnostic.js';
import { locateExisting } from '../project/options.js';
import { type AccessControl, TOKEN_COOKIE } from './access-control.js';
import { type App, apiRoutes } from './api.js';
import type { Library, ServeOptions } from './options.js';
import type { ErrorReply } from './replies.js';

const MCP_BYTES_AT_MOST = 1024 * 1024;
const FILES = {
  '/': ['index.html', 'text/html; charset=utf-8'],
  '/main.js': ['main.js', 'text/javascript; charset=utf-8'],
  '/style.css': ['style.css', 'text/css; charset=utf-8'],
  '/icon.svg': ['icon.svg', 'image/svg+xml'],
} as const;

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

const errorReply = (code: string, message: string, help?: string): ErrorReply => ({ error: { code, message, help } });

export function createApp(access: AccessControl, options: ServeOptions, library: Library): App {
  const project = locateExisting(options);
  const app: App = new Hono();
  app.use(async (c, next) => {
    const { incoming, outgoing } = c.env;
    for (const [name, value] of Object.entries(HEADERS)) outgoing.setHeader(name, value);
    const forbidden = access.checkOrigin(incoming);
    if (forbidden) return c.json(errorReply('forbidden', forbidden.message), forbidden.status);
    const { origin } = incoming.headers;
    if (origin !== undefined && access.allowsOrigin(origin))
      outgoing.setHeader('access-control-allow-origin', origin).setHeader('vary', 'origin');
    if (c.req.method === 'OPTIONS')
      return c.body(null, 204, {
        'access-control-allow-headers': c.req.header('access-control-request-headers') ?? '',
        'access-control-allow-methods': 'GET, POST',
      });
    // The token leaves the address at once, so that it stays out of the browser's history.
    if (c.req.path === '/' && access.isToken(c.req.query('token')))
      return c.body(null, 303, {
        location: './',
        'set-cookie': `${TOKEN_COOKIE}=${access.cookie}; HttpOnly; SameSite=Lax; Path=/`,
      });
    const unauthorized = access.checkToken(incoming);
    return unauthorized
      ? c.json(errorReply('unauthorized', unauthorized.message), unauthorized.status, { 'www-authenticate': 'Bearer' })
      : next();
  });
  for (const [path, [name, type]] of Object.entries(FILES)) {
    // The source and the bundle both lie two folders deep in the package.
    const file = new URL(`../../dist/dashboard/${name}`, import.meta.url);
    app.get(path, (c) => c.body(readFileSync(file, 'utf8'), 200, { 'content-type': type }));
  }
  app.route('/api/v1', apiRoutes(project));
  app.post(
    '/mcp',
    bodyLimit({
      maxSize: MCP_BYTES_AT_MOST,
      onError: (c) => c.json(errorReply('too-large', `the limit is ${MCP_BYTES_AT_MOST} bytes`), 413),
    }),
    async (c) => (await import('./mcp/server.js')).answerOverHttp(c.req.raw, options, library),
  );
  app.all('/mcp', (c) =>
    c.json(errorReply('not-allowed', 'this server keeps no MCP session, and takes only POST'), 405, { allow: 'POST' }),
  );
  app.notFound((c) =>
    c.json(
      errorReply('not-found', `there is no ${c.req.method} route here`, '/api/v1/openapi.json lists the routes'),
      404,
    ),
  );
  app.onError((thrown, c) => {
    const [{ code = 'internal', message = '', help = undefined } = {}] = diagnosticsOf(thrown);
    return c.json(errorReply(code, message, help), code === 'unknown-run' ? 404 : code === 'usage' ? 400 : 500);
  });
  return app;
}
