import { Flags } from '@oclif/core';
import { counted } from '../../runtime/diagnostics/wording.js';
import { deleteRuns, runs } from '../../runtime/index.js';
import { BaseCommand, jsonFlag, repeatableFlag, specArg, UsageError } from '../base-command.js';
import { finish } from '../outcome.js';
import { renderRuns } from '../render/runs.js';
import { styleFor } from '../render/style.js';

const FILTERS = {
  search: Flags.string({ char: 'q', description: 'only runs whose trace holds all these words', helpValue: 'TEXT' }),
  status: Flags.string({ description: 'success, failed, interrupted or running', helpValue: 'STATUS' }),
  command: Flags.string({ description: 'apply, lock, ask, tune or proxy', helpValue: 'NAME' }),
  pipeline: Flags.string({ description: 'only runs of this pipeline', helpValue: 'NAME' }),
  task: Flags.string({ description: 'only runs that reached this task', helpValue: 'NAME' }),
  model: Flags.string({ description: 'only runs that called this model', helpValue: 'NAME' }),
  session: Flags.string({ description: 'only this session of the proxy', helpValue: 'ID' }),
  since: Flags.string({ description: 'a date, a time, or an age such as 7d', helpValue: 'TIME' }),
  until: Flags.string({ description: 'only runs that started before this', helpValue: 'TIME' }),
};

export class Runs extends BaseCommand {
  static override summary = 'List, search, total and delete past runs';
  static override examples = ['forge runs --status failed --since 7d', 'forge runs --search "unique region" --totals'];
  static override args = { spec: specArg };
  static override flags = {
    ...jsonFlag,
    ...FILTERS,
    limit: Flags.integer({ char: 'n', description: 'runs to list', default: 20, helpValue: 'N' }),
    cursor: Flags.string({ description: 'list only runs older than this one', helpValue: 'RUN' }),
    totals: Flags.boolean({ description: 'print time, rows, tokens and cost by task and by model' }),
    delete: repeatableFlag({ description: 'delete the trace of this run; may be repeated', helpValue: 'RUN' }),
    'delete-before': Flags.string({ description: 'delete the traces from before this time or age', helpValue: 'TIME' }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Runs);
    const { json, totals, delete: named, 'delete-before': before, ...query } = flags;
    const filter = Object.keys(FILTERS).find((name) => name in flags);
    if (named === undefined && before === undefined) {
      const report = await runs({ ...query, spec: args.spec });
      const view = { byPart: totals, isFiltered: filter !== undefined };
      return finish(report, json, report.exit_code === 0 ? renderRuns(report, view, styleFor(process.stdout)) : '');
    }
    if (filter)
      throw new UsageError(
        `--${filter} does not narrow what is deleted`,
        'list the runs first, and name each with --delete',
      );
    const report = await deleteRuns({ spec: args.spec, runs: named, before });
    finish(report, json, report.exit_code === 0 ? `Deleted ${counted(report.deleted.length, 'trace')}\n` : '');
  }
}
