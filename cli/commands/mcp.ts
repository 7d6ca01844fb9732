import { Args, Flags } from '@oclif/core';
import { installMcp, mcp } from '../../runtime/index.js';
import {
  allowWriteFlag,
  BaseCommand,
  interruption,
  pipelineFlags,
  repeatableFlag,
  selectors,
  specFlag,
} from '../base-command.js';
import { finish } from '../outcome.js';

export class Mcp extends BaseCommand {
  static override summary = 'Serve assistants over MCP on standard input and output';
  static override examples = ['forge mcp install', 'forge mcp install --codex --allow-write', 'forge mcp'];
  static override args = {
    action: Args.string({
      description: "install: adds this server to the project's configuration of assistants",
      ignoreStdin: true,
    }),
  };
  static override flags = {
    json: pipelineFlags.json,
    policy: pipelineFlags.policy,
    ...specFlag,
    ...allowWriteFlag,
    client: repeatableFlag({
      description: 'install only for claude, cursor, vscode, opencode or codex',
      helpValue: 'a,b',
    }),
    codex: Flags.boolean({ description: 'install for Codex too' }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Mcp);
    const options = { spec: flags.spec, allowWrite: flags['allow-write'] };
    // Every other command takes the spec as its argument, so people write that here too.
    if (args.action !== 'install')
      return finish(
        await mcp({ ...options, spec: args.action ?? flags.spec, policy: flags.policy, signal: interruption() }),
        false,
      );
    const named = selectors(flags.client);
    const report = await installMcp({
      ...options,
      clients: flags.codex ? [...(named ?? ['claude', 'cursor', 'vscode', 'opencode']), 'codex'] : named,
    });
    finish(
      report,
      flags.json,
      report.files
        .map(({ client, path, status }) => `${status === 'written' ? 'Wrote' : 'Unchanged'} ${path} (${client})\n`)
        .join(''),
    );
  }
}
