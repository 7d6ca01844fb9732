import { Args, Flags } from '@oclif/core';
import { ask } from '../../runtime/index.js';
import { BaseCommand, machineFlags, pipelineFlags, runOptions } from '../base-command.js';
import { finish } from '../outcome.js';
import { renderAnswer, renderNewPlan } from '../render/plans.js';
import { Progress } from '../render/progress.js';
import { inert, styleFor } from '../render/style.js';

export class Ask extends BaseCommand {
  static override summary = 'Carry out one request in plain English, on files or as a script';
  static override examples = [
    'forge ask "total amount by region" sales.csv',
    'forge ask "the 20th prime" --save primes.yaml',
  ];
  static override strict = false;
  static override usage = 'ask REQUEST [FILE...]';
  static override args = {
    request: Args.string({ description: 'what to do, in quotes; the files follow', required: true, ignoreStdin: true }),
  };
  static override flags = {
    json: pipelineFlags.json,
    policy: pipelineFlags.policy,
    ...machineFlags,
    as: Flags.option({
      options: ['ops', 'sql', 'script'] as const,
      description: 'what the model writes [default: ops with files, else script]',
    })(),
    language: Flags.option({ options: ['node', 'python3'] as const, description: 'for a script [default: node]' })(),
    output: Flags.string({ char: 'o', description: 'write the whole result to this file', helpValue: 'FILE' }),
    save: Flags.string({ description: 'keep the request as this spec, with its lock', helpValue: 'FILE' }),
    retries: Flags.integer({ description: 'further attempts [default: 2]', helpValue: 'N', min: 0 }),
    limit: Flags.integer({ char: 'n', description: 'rows to print', default: 100, helpValue: 'N', min: 0 }),
    provider: Flags.option({
      options: ['ollama', 'openai', 'anthropic', 'bedrock'] as const,
      description: '[default: ollama]',
    })(),
    model: Flags.string({ description: "the model's name [default: qwen2.5-coder:7b]", helpValue: 'NAME' }),
  };

  async run(): Promise<void> {
    const { args, argv, flags } = await this.parse(Ask);
    const progress = new Progress(process.stderr, 'planning');
    const { as, language, output, save, retries, limit, provider, model: name } = flags;
    const report = await ask({
      ...runOptions(undefined, flags),
      ...{ request: args.request, files: argv.slice(1).map(String), as, language, output, save, retries, limit },
      model: { provider, name },
      onEvent: (event) => progress.show(event),
    });
    if (report.plan) process.stderr.write(renderNewPlan({ ...report.plan, rows: null }, styleFor(process.stderr)));
    finish(report, flags.json, renderAnswer(report, styleFor(process.stdout)));
    for (const path of report.written) process.stderr.write(`Wrote ${inert(path)}\n`);
  }
}
