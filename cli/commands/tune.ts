import { Flags } from '@oclif/core';
import { tune } from '../../runtime/index.js';
import { BaseCommand, repeatableFlag, runFlags, runOptions, selectors, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { inert, styleFor } from '../render/style.js';
import { renderTuning } from '../render/tuning.js';

export class Tune extends BaseCommand {
  static override summary = 'Try other models, guidance, retries and timeouts, and keep what is better';
  static override examples = [
    'forge tune --models qwen2.5-coder:3b,openai/gpt-4o-mini --trials 5',
    'forge tune --write',
    'forge tune --undo',
  ];
  static override args = { spec: specArg };
  static override flags = {
    ...runFlags,
    models: repeatableFlag({
      description: 'models to try: a name, or provider/name',
      helpValue: 'a,b',
      aliases: ['model'],
    }),
    trials: Flags.integer({ description: 'for each candidate', default: 3, helpValue: 'N' }),
    'max-cost': Flags.string({ description: "US dollars for all trials [default: the spec's budget]", helpValue: 'N' }),
    'max-tokens': Flags.integer({
      description: "tokens for all trials [default: the spec's budget, or a million]",
      helpValue: 'N',
    }),
    write: Flags.boolean({ description: 'make the accepted changes in the spec' }),
    undo: Flags.boolean({ description: 'restore the spec and lock from before the last --write' }),
    force: Flags.boolean({ description: 'with --undo, discard edits made since' }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Tune);
    const { trials, write, undo, force, 'max-cost': cost, 'max-tokens': maxTokens } = flags;
    const report = await tune({
      ...runOptions(args.spec, flags),
      ...{ trials, write, undo, force, maxTokens, maxCost: cost === undefined ? undefined : Number(cost) },
      models: selectors(flags.models),
      onTrial: (description, trial) => process.stderr.write(`Trial ${trial} of ${trials}: ${inert(description)}\n`),
    });
    finish(report, flags.json, renderTuning(report, styleFor(process.stdout)));
  }
}
