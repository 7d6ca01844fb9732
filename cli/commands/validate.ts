import { counted } from '../../runtime/diagnostics/wording.js';
import { validate } from '../../runtime/index.js';
import { BaseCommand, networkFlag, pipelineFlags, pipelineOptions, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { styleFor } from '../render/style.js';

export class Validate extends BaseCommand {
  static override summary = 'Check every name, column and type of a pipeline without running it';
  static override args = { spec: specArg };
  static override flags = { ...pipelineFlags, ...networkFlag };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Validate);
    const report = await validate(pipelineOptions(args.spec, flags));
    const verdict = `${styleFor(process.stdout).green('Valid')}: ${counted(report.sources.length, 'source')}, ${counted(report.tasks.length, 'task')}\n`;
    finish(report, flags.json, report.exit_code === 0 ? verdict : '');
  }
}
