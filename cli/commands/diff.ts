import { Args, Flags } from '@oclif/core';
import { diff } from '../../runtime/index.js';
import { BaseCommand, networkFlag, runFlags, runOptions } from '../base-command.js';
import { finish } from '../outcome.js';
import { renderDiff } from '../render/diff.js';
import { renderDiffMarkdown } from '../render/diff-markdown.js';
import { styleFor } from '../render/style.js';

export class Diff extends BaseCommand {
  static override summary = 'Show what a change will do: the lock against the spec, two files, or a git ref';
  static override examples = [
    'forge diff',
    'forge diff --against main --format markdown',
    'forge diff old.lock pipeline.yaml --data',
  ];
  static override args = {
    a: Args.string({
      description: 'a spec to compare with its lock, or the older of two specs or locks',
      ignoreStdin: true,
    }),
    b: Args.string({ description: 'the newer spec or lock', ignoreStdin: true }),
  };
  static override flags = {
    ...networkFlag,
    ...runFlags,
    against: Flags.string({ description: 'compare with the pipeline at this git ref', helpValue: 'REF' }),
    data: Flags.boolean({ description: 'run both plans, publishing nothing, and compare their rows' }),
    format: Flags.option({
      options: ['text', 'markdown', 'json'] as const,
      default: 'text',
      description: 'what to print',
    })(),
    'exit-code': Flags.boolean({ description: 'exit 3 where there is a difference' }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Diff);
    const [from, spec] = args.b !== undefined || args.a?.endsWith('.lock') ? [args.a, args.b] : [undefined, args.a];
    const { against, data, format } = flags;
    const report = await diff({ ...runOptions(spec, flags), from, against, data, exitCode: flags['exit-code'] });
    const failed = report.diagnostics.some(({ severity }) => severity === 'error');
    const text = format === 'markdown' ? renderDiffMarkdown(report) : renderDiff(report, styleFor(process.stdout));
    finish(report, flags.json || format === 'json', failed ? '' : text);
  }
}
