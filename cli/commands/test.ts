import { test } from '../../runtime/index.js';
import { BaseCommand, runFlags, runOptions, selectFlag, selectors, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { renderExamples } from '../render/examples.js';
import { styleFor } from '../render/style.js';

export class Test extends BaseCommand {
  static override summary = "Run the examples of a pipeline's tasks";
  static override args = { spec: specArg };
  static override flags = { ...runFlags, ...selectFlag };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Test);
    const report = await test({ ...runOptions(args.spec, flags), select: selectors(flags.select) });
    finish(report, flags.json, renderExamples(report, styleFor(process.stdout)));
  }
}
