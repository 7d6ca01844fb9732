import { Flags } from '@oclif/core';
import { sized } from '../../runtime/diagnostics/wording.js';
import { clean } from '../../runtime/index.js';
import { BaseCommand, jsonFlag, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { waitingLine } from '../render/progress.js';

export class Clean extends BaseCommand {
  static override summary = 'Empty the cache; outputs stay';
  static override args = { spec: specArg };
  static override flags = { ...jsonFlag, all: Flags.boolean({ description: 'remove the traces of past runs too' }) };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Clean);
    const report = await clean({
      spec: args.spec,
      all: flags.all,
      onWait: (pid) => process.stderr.write(waitingLine(pid)),
    });
    finish(report, flags.json, report.exit_code === 0 ? `Freed ${sized(report.freed_bytes)}\n` : '');
  }
}
