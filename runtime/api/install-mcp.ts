import type { InstallMcpOptions, InstallMcpReport } from '../server/mcp/install.js';

/** Adds forge to the project's configuration of assistants. */
export async function installMcp(options: InstallMcpOptions = {}): Promise<InstallMcpReport> {
  return (await import('../server/mcp/install.js')).install(options);
}
