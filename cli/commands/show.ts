import { Args, Flags } from '@oclif/core';
import { show } from '../../runtime/index.js';
import { BaseCommand, networkFlag, runFlags, runOptions, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { renderShown } from '../render/shown.js';
import { styleFor } from '../render/style.js';

export class Show extends BaseCommand {
  static override summary = 'Print the rows, columns and SQL of a task or source, publishing nothing';
  static override args = {
    task: Args.string({ description: 'a task or a source', required: true, ignoreStdin: true }),
    spec: specArg,
  };
  static override flags = {
    ...networkFlag,
    ...runFlags,
    lineage: Flags.boolean({ description: 'print where each column comes from, instead of rows' }),
    prompt: Flags.boolean({ description: 'print what a model would be sent for an ask task' }),
    limit: Flags.integer({ char: 'n', description: 'rows to print', default: 20, helpValue: 'N' }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Show);
    // Every other command takes the spec first, so people write that here too.
    const [name, spec] = args.spec && /\.ya?ml$/.test(args.task) ? [args.spec, args.task] : [args.task, args.spec];
    const report = await show({
      ...runOptions(spec, flags),
      name,
      limit: flags.limit,
      lineage: flags.lineage,
      prompt: flags.prompt,
    });
    finish(report, flags.json, report.exit_code === 0 ? renderShown(report, styleFor(process.stdout)) : '');
  }
}
