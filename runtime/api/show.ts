import { readFileSync } from 'node:fs';
import { fail, NO_ROWS, type Rows } from '../diagnostics/diagnostic.js';
import { listed, quoted } from '../diagnostics/wording.js';
import type { Input } from '../engine/input.js';
import { peek } from '../engine/peek.js';
import { requireAll, runForResults } from '../engine/runner.js';
import { labelOf } from '../engine/sources/files.js';
import { loadPlan } from '../loader/load-plan.js';
import { runUnrecorded } from '../loader/unrecorded.js';
import { findNamed } from '../plan/names.js';
import { type Outcome, outcomeOf, type PipelineOptions } from '../project/options.js';
import { type LineageReport, lineageOf } from '../review/lineage.js';
import { summarise, type TableSummary } from '../review/table-summary.js';

export interface ShowOptions extends PipelineOptions {
  /** A task or a source. */
  readonly name: string;
  /** How many rows to fetch. Default: 20. */
  readonly limit?: number;
  /** Gives where each column comes from, instead of rows. It needs no data where there is a lock. */
  readonly lineage?: boolean;
  /** Gives what a model would be sent for an `ask` task, instead of rows. No model is asked. */
  readonly prompt?: boolean;
}

export interface ShowReport extends Outcome, TableSummary {
  readonly description?: string;
  /** The query that a task runs. */
  readonly sql?: string;
  readonly command?: readonly string[];
  /** What a task that makes no table rendered or printed. */
  readonly text?: string;
  /** A source's files, relative to the pipeline. */
  readonly files?: readonly string[];
  /** What was detected, skipped or decided in reading them. */
  readonly decisions?: readonly string[];
  /** How many rows there are in all. */
  readonly rows: number | null;
  readonly sample: Rows;
  readonly lineage?: LineageReport;
  readonly prompt?: readonly { readonly role: string; readonly content: string }[];
}

/** Computes one table, without publishing or marking anything as done. A failed assertion is a warning. */
export function show(options: ShowOptions): Promise<ShowReport> {
  const { name, limit = 20 } = options;
  const empty = { name, columns: [], rows: null, sample: NO_ROWS };
  return runUnrecorded<ShowReport>(options, 'preview', empty, async (engines) => {
    if (!Number.isSafeInteger(limit) || limit < 0)
      fail('usage', `--limit ${limit} is not a number of rows`, 'give a whole number, 0 or more');
    if (options.prompt) {
      const prompt = await (await import('../planner/show-prompt.js')).promptFor(engines, name);
      return { ...empty, prompt, ...outcomeOf([]) };
    }
    const { plan, services, sources, warnings } = await loadPlan(engines, {
      select: [name],
      toRun: !options.lineage,
      lineage: options.lineage,
      needsPlans: true,
    });
    const task = findNamed(plan.tasks, name);
    const source = findNamed(plan.sources, name);
    const table =
      task ?? source ?? fail('usage', `${quoted(name)} stands for several tables`, `name one of ${listed(plan.tasks)}`);
    if (options.lineage) {
      const lineage = lineageOf(
        task ?? fail('usage', `${table.name} is a source, where lineage starts`, 'name a task'),
        plan,
      );
      return { ...empty, ...summarise(table), lineage, ...outcomeOf(warnings) };
    }
    const inputs = await sources.inputs(plan.sources);
    const results = requireAll(await runForResults(plan.tasks, inputs, services, { failedAssertions: 'warn' }));
    const input = results.inputs.get(table.name) as Input;
    return {
      ...summarise(table),
      description: table.description,
      sql: task?.body.kind === 'query' ? task.body.query.sql : undefined,
      files: source && (await sources.files(source)).map((file) => labelOf(file, services.paths)),
      decisions: source && (await sources.explain(source)),
      command:
        task?.body.kind === 'command' ? [task.body.program, ...task.body.args].map(({ text }) => text) : undefined,
      ...(table.columns.length > 0
        ? { rows: (await input.load()).rows, sample: await peek(input, '*', limit, services.executors) }
        : {
            rows: null,
            sample: NO_ROWS,
            text: readFileSync(services.taskCache.pathOf(Object.values(input.files?.text ?? {})[0] ?? ''), 'utf8'),
          }),
      ...outcomeOf([...warnings, ...results.warnings]),
    };
  });
}
