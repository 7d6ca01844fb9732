import { Flags } from '@oclif/core';
import { replay } from '../../runtime/index.js';
import { BaseCommand, jsonFlag, machineFlags, pipelineFlags, runArg, runOptions, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { renderStory, renderVerification } from '../render/story.js';
import { styleFor } from '../render/style.js';

const { 'as-of': _, ...replayFlags } = machineFlags;

export class Replay extends BaseCommand {
  static override summary = 'Show what a run did, or run it again to verify its results';
  static override examples = ['forge replay last', 'forge replay 20240131T0930 --verify'];
  static override args = { run: runArg, spec: specArg };
  static override flags = {
    ...jsonFlag,
    verify: Flags.boolean({ description: 'run the recorded plan again, publish nothing, and compare' }),
    prompts: Flags.boolean({ description: 'print every prompt in full' }),
    policy: pipelineFlags.policy,
    ...replayFlags,
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Replay);
    const { verify, prompts } = flags;
    const report = await replay({ ...runOptions(args.spec, flags), run: args.run, verify });
    const { run, verification } = report;
    const style = styleFor(process.stdout);
    const text = verify
      ? run && verification && renderVerification(run, verification, style)
      : run && renderStory(run, prompts ? 'full' : 'brief', style);
    finish(report, flags.json, text ?? '');
  }
}
