import { Flags } from '@oclif/core';
import { lock } from '../../runtime/index.js';
import { BaseCommand, repeatableFlag, runFlags, runOptions, selectors, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { renderLocked } from '../render/locked.js';
import { Progress } from '../render/progress.js';
import { styleFor } from '../render/style.js';

export class Lock extends BaseCommand {
  static override summary = "Pin a pipeline's plans and columns in its lockfile";
  static override args = { spec: specArg };
  static override flags = {
    ...runFlags,
    check: Flags.boolean({ description: 'write nothing, and exit 3 unless the lock is current' }),
    update: repeatableFlag({
      description: 'ask the model again for this task, or pin this task or source afresh; may be repeated',
      helpValue: 'NAME',
    }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Lock);
    const progress = new Progress(process.stderr, 'planning');
    const report = await lock({
      ...runOptions(args.spec, flags),
      check: flags.check,
      update: selectors(flags.update),
      onEvent: (event) => progress.show(event),
    });
    finish(report, flags.json, renderLocked(report, styleFor(process.stdout)));
  }
}
