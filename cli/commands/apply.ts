import { Flags } from '@oclif/core';
import { type ApplyOptions, apply, type Outcome, type RunReport, watch } from '../../runtime/index.js';
import {
  BaseCommand,
  interruption,
  networkFlag,
  pipelineOptions,
  repeatableFlag,
  runFlags,
  selectFlag,
  selectors,
  sharingFlags,
  specArg,
} from '../base-command.js';
import { atVeryEnd, exitSoon, finish, interruptedExitCode } from '../outcome.js';
import { Progress } from '../render/progress.js';
import { styleFor } from '../render/style.js';
import { renderSummary } from '../render/summary.js';
import { checkReportFiles, writeReports } from '../report-files.js';

export class Apply extends BaseCommand {
  static override summary = 'Run a pipeline, and publish its outputs if every assertion holds';
  static override examples = ['forge apply', 'forge apply pipeline.yaml --param since=2024-06-01 --select revenue+'];
  static override args = { spec: specArg };
  static override flags = {
    ...networkFlag,
    ...runFlags,
    ...selectFlag,
    ...sharingFlags,
    'queue-timeout': Flags.string({ description: 'how long to wait with no worker [default: 30s]', helpValue: 'TIME' }),
    frozen: Flags.boolean({
      description: 'run only what the lock pins [default: where CI is set and there is a lock]',
      allowNo: true,
    }),
    lock: Flags.boolean({ description: 'run `forge lock` first' }),
    force: Flags.boolean({ description: 'run every task, whatever the cache holds' }),
    'dry-run': Flags.boolean({ description: 'say what would run and why, and run nothing' }),
    'keep-going': Flags.boolean({ char: 'k', description: 'after a failure, still run what does not depend on it' }),
    verbose: Flags.boolean({ description: "print what commands print, under each task's name" }),
    watch: Flags.boolean({ char: 'w', description: 'run again whenever the spec or a source changes' }),
    report: repeatableFlag({
      description: 'write a report: .json, .md or JUnit .xml; may be repeated',
      helpValue: 'FILE',
    }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Apply);
    const reports = flags.report ?? [];
    const pipeline = pipelineOptions(args.spec, flags);
    const checked = await checkReportFiles(reports, pipeline);
    if (checked.exit_code !== 0) return finish(this.asReport(checked), flags.json);
    const progress = new Progress(process.stderr);
    const signal = interruption();
    const options: ApplyOptions = {
      ...pipeline,
      select: selectors(flags.select),
      frozen: flags.frozen,
      lock: flags.lock,
      force: flags.force,
      dryRun: flags['dry-run'],
      keepGoing: flags['keep-going'],
      verbose: flags.verbose,
      queue: flags.queue,
      store: flags.store,
      queueTimeout: flags['queue-timeout'],
      signal,
      onEvent: (event) => progress.show(event),
    };
    const conclude = async (ran: RunReport): Promise<void> => {
      const report = await writeReports(ran, reports, pipeline);
      finish(report, flags.json, renderSummary(report, styleFor(process.stdout)));
    };
    if (!flags.watch) {
      await conclude(await apply({ ...options, deferAcknowledgement: atVeryEnd }));
      return exitSoon();
    }
    for await (const report of watch(options)) {
      await conclude(report);
      if (report.diagnostics.some(({ code }) => code === 'usage')) return;
      if (!signal.aborted) process.stderr.write('\nWatching for changes. Ctrl-C ends it.\n\n');
    }
    process.exitCode = interruptedExitCode(signal);
  }

  protected override asReport(outcome: Outcome): Outcome {
    const report = { run_id: null, status: 'failed', tasks: [], outputs: [], ...outcome };
    return report;
  }
}
