import { once } from 'node:events';
import { Flags } from '@oclif/core';
import { serve } from '../../runtime/index.js';
import { allowWriteFlag, BaseCommand, interruption, jsonFlag, repeatableFlag, specArg } from '../base-command.js';
import { finish, interruptedExitCode } from '../outcome.js';
import { renderDiagnostics } from '../render/diagnostic.js';
import { styleFor } from '../render/style.js';

export class Serve extends BaseCommand {
  static override summary = 'Serve the dashboard and the HTTP API over runs, and a proxy that meters model calls';
  static override args = { spec: specArg };
  static override flags = {
    ...jsonFlag,
    ...allowWriteFlag,
    port: Flags.integer({ description: '0 takes any that is free', default: 4680, helpValue: 'N' }),
    host: Flags.string({
      description: 'any address but loopback needs a token',
      default: '127.0.0.1',
      helpValue: 'ADDRESS',
    }),
    token: Flags.string({ description: 'what every request must carry [env: FORGE_SERVE_TOKEN]', helpValue: 'TEXT' }),
    upstream: repeatableFlag({
      description: 'proxy and record model calls to this address; or provider=URL, repeated',
      helpValue: 'URL',
    }),
    limits: Flags.string({ description: "the proxy's prices, budgets and rates", helpValue: 'FILE' }),
    'allow-origin': repeatableFlag({
      description: 'a site that may call the API, or under whose name it is reached; may be repeated',
      helpValue: 'URL',
    }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Serve);
    const { json, 'allow-origin': allowOrigins, 'allow-write': allowWrite, ...options } = flags;
    const signal = interruption();
    const { close, ...report } = await serve({
      ...options,
      spec: args.spec,
      allowOrigins,
      allowWrite,
      onWarning: (warning) => process.stderr.write(renderDiagnostics([warning], styleFor(process.stderr))),
    });
    finish(report, json, report.url ? `Serving ${report.url}\n` : '');
    if (!report.url) return;
    if (!signal.aborted) await once(signal, 'abort');
    await close();
    process.exitCode = interruptedExitCode(signal);
  }
}
