import { doctor } from '../../runtime/index.js';
import { BaseCommand, pipelineFlags, pipelineOptions, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { markOf, styleFor } from '../render/style.js';

export class Doctor extends BaseCommand {
  static override summary = 'Check that this machine can run pipelines';
  static override args = { spec: specArg };
  static override flags = pipelineFlags;

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Doctor);
    const report = await doctor(pipelineOptions(args.spec, flags));
    const style = styleFor(process.stdout);
    const lines = report.checks.map(
      ({ name, status, detail, help }) =>
        `${markOf(status, style)} ${name.padEnd(9)} ${detail}\n${help ? `${' '.repeat(12)}${style.cyan(help)}\n` : ''}`,
    );
    finish(report, flags.json, lines.join(''));
  }
}
