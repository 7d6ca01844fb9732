import { Flags } from '@oclif/core';
import { validate } from '../../runtime/index.js';
import { BaseCommand, networkFlag, pipelineFlags, pipelineOptions, specArg } from '../base-command.js';
import { finish } from '../outcome.js';
import { renderGraph } from '../render/graph.js';
import { graphOf } from '../render/graph-model.js';

export class Graph extends BaseCommand {
  static override summary = "Draw a pipeline's sources, tasks and outputs";
  static override examples = ['forge graph --format svg > pipeline.svg'];
  static override args = { spec: specArg };
  static override flags = {
    ...pipelineFlags,
    ...networkFlag,
    format: Flags.option({
      options: ['mermaid', 'dot', 'svg'] as const,
      default: 'mermaid',
      description: 'what to print',
    })(),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Graph);
    const report = await validate(pipelineOptions(args.spec, flags));
    const outcome = { ...graphOf(report), exit_code: report.exit_code, diagnostics: report.diagnostics };
    finish(outcome, flags.json, report.exit_code === 0 ? await renderGraph(outcome, flags.format) : '');
  }
}
