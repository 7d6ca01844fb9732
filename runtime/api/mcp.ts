import { type Outcome, outcomeOf, reporting } from '../project/options.js';
import type { InstallMcpOptions, InstallMcpReport } from '../server/mcp/install.js';
import type { McpOptions } from '../server/mcp/server.js';

/** Serves MCP on this process's standard input and output, until the input ends. */
export function mcp(options: McpOptions = {}): Promise<Outcome> {
  return reporting<Outcome>({}, async () => {
    await (await import('../server/mcp/server.js')).serveStdio(options);
    return outcomeOf([]);
  });
}

/** Adds forge to the project's configuration of assistants. */
export async function installMcp(options: InstallMcpOptions = {}): Promise<InstallMcpReport> {
  return (await import('../server/mcp/install.js')).install(options);
}
