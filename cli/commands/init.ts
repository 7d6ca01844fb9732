import { join } from 'node:path';
import { Args, Flags } from '@oclif/core';
import { init } from '../../runtime/index.js';
import { BaseCommand, jsonFlag } from '../base-command.js';
import { finish } from '../outcome.js';

export class Init extends BaseCommand {
  static override summary = 'Start a pipeline that runs as it is';
  static override args = { folder: Args.string({ description: 'where to put it [default: here]', ignoreStdin: true }) };
  static override flags = {
    ...jsonFlag,
    ci: Flags.option({
      options: ['github'] as const,
      description: 'add a workflow and a lock; a pipeline that is there already is kept',
    })(),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Init);
    const report = await init({ folder: args.folder, ci: flags.ci });
    const lines = [
      ...report.created.map((path) => `Created ${path}`),
      '',
      `Next: forge apply ${join(args.folder ?? '.', 'pipeline.yaml')}`,
      '',
    ];
    finish(report, flags.json, report.exit_code === 0 ? lines.join('\n') : '');
  }
}
