// Lets a command reach the model proxy, and nothing else.
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { MODEL_VARIABLES } from '../../plan/providers.js';
import type { CommandJob } from '../command-job.js';
import type { Backend } from './backend.js';
import { findProgram } from './programs.js';

/** Ollama's own, as its JavaScript client reads no variable. */
const INNER_PORT = 11_434;
const SOCKET = '.forge-models';

/** Closing its standard output tells the launcher that it listens. A socket must not then take that number. */
const RELAY = `
const fs = require('fs'), net = require('net');
net.createServer({ noDelay: true }, (inner) => {
  const outer = net.connect('/tmp/${SOCKET}');
  inner.pipe(outer).pipe(inner);
  inner.on('error', () => {}).on('close', () => outer.destroy());
  outer.on('error', () => inner.destroy());
}).listen(${INNER_PORT}, '127.0.0.1', () => {
  fs.closeSync(1);
  fs.openSync('/dev/null', 'w');
});`;

export interface ModelRelay {
  readonly env: readonly (readonly [name: string, value: string])[];
  /** What to start inside a sandbox that has a network of its own. */
  readonly forwarder?: { readonly node: string; readonly code: string };
  readonly visible: readonly string[];
  /** Otherwise: the port of this machine that it connects to. */
  readonly port?: number;
  close(): void;
}

export async function openModelRelay(
  { folder, network, models }: CommandJob,
  backend: Backend,
  accept: (socket: Socket) => void,
): Promise<ModelRelay> {
  const server = createServer({ noDelay: true }, accept);
  const envFor = (base: string): ModelRelay['env'] =>
    (models?.providers ?? []).flatMap((provider) => {
      const { address, key } = MODEL_VARIABLES[provider];
      // The clients will not start without some key.
      return [[address, provider === 'openai' ? `${base}/v1` : base] as const, [key, 'held-by-forge'] as const];
    });
  if (network || backend.wrappers === 0) {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { port } = server.address() as AddressInfo;
    return {
      env: envFor(`http://127.0.0.1:${port}/${models?.pass}`),
      visible: [],
      port,
      close: () => void server.close(),
    };
  }
  // A socket's path may have only about a hundred bytes.
  const tmp = openSync(join(folder, 'tmp'), 'r');
  await once(server.listen(`/proc/self/fd/${tmp}/${SOCKET}`), 'listening');
  const { path = process.execPath, visible = [] } = findProgram(process.execPath, folder) ?? {};
  return {
    env: envFor(`http://127.0.0.1:${INNER_PORT}`),
    forwarder: { node: path, code: RELAY },
    visible,
    close(): void {
      server.close();
      closeSync(tmp);
    },
  };
}
