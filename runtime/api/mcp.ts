import { type Outcome, outcomeOf, reporting } from '../project/options.js';
import type { McpOptions } from '../server/mcp/server.js';
import { apply } from './apply.js';
import { diff } from './diff.js';
import { lock } from './lock.js';
import { memory } from './memory.js';
import { show } from './show.js';
import { validate } from './validate.js';

/** Serves MCP on this process's standard input and output, until the input ends. */
export function mcp(options: McpOptions = {}): Promise<Outcome> {
  return reporting<Outcome>({}, async () => {
    await (await import('../server/mcp/server.js')).serveStdio(options, { apply, diff, lock, memory, show, validate });
    return outcomeOf([]);
  });
}
