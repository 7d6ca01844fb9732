import { Args } from '@oclif/core';
import { init } from '../../runtime/index.js';
import { BaseCommand, jsonFlag } from '../base-command.js';
import { finish } from '../outcome.js';

export class Init extends BaseCommand {
  static override summary = 'Start a pipeline that runs as it is';
  static override args = { folder: Args.string({ description: 'where to put it [default: here]', ignoreStdin: true }) };
  static override flags = jsonFlag;

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Init);
    const report = await init({ folder: args.folder });
    const lines = [
      ...report.created.map((path) => `Created ${path}`),
      '',
      `Next: forge apply ${report.created[0]}`,
      '',
    ];
    finish(report, flags.json, report.exit_code === 0 ? lines.join('\n') : '');
  }
}
