import { readFileSync } from 'node:fs';
import { fail, NO_ROWS, type Rows } from '../diagnostics/diagnostic.js';
import { listed, quoted } from '../diagnostics/wording.js';
import type { Input } from '../engine/input.js';
import { peek } from '../engine/peek.js';
import { labelOf } from '../engine/sources/files.js';
import { computeAll } from '../engine/tasks/work-for.js';
import { loadPlan } from '../loader/load-plan.js';
import { findNamed } from '../plan/names.js';
import { inTrial } from '../project/command-context.js';
import { type Outcome, outcomeOf, type PipelineOptions, reporting } from '../project/options.js';
import { type LineageReport, lineageOf } from '../review/lineage.js';
import { summarise, type TableSummary } from './validate.js';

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

/** Computes one table, without checking assertions, publishing or marking anything as done. */
export function show(options: ShowOptions): Promise<ShowReport> {
  const { name, limit = 20 } = options;
  return reporting<ShowReport>({ name, columns: [], rows: null, sample: NO_ROWS }, () =>
    inTrial(options, async (session) => {
      if (!Number.isSafeInteger(limit) || limit < 0)
        fail('usage', `--limit ${limit} is not a number of rows`, undefined, 'give a whole number, 0 or more');
      if (options.prompt) {
        const prompt = await (await import('../planner/show-prompt.js')).promptFor(session, name);
        return { name, columns: [], rows: null, sample: NO_ROWS, prompt, ...outcomeOf([]) };
      }
      const { plan, workspace, sources, warnings } = await loadPlan(session, {
        select: [name],
        toRun: !options.lineage,
        needsPlans: true,
      });
      const task = findNamed(plan.tasks, name);
      const source = findNamed(plan.sources, name);
      const table =
        task ??
        source ??
        fail(
          'usage',
          `${quoted(name)} stands for several tables`,
          undefined,
          `name one of ${listed(plan.tasks.map((each) => each.name))}`,
        );
      if (options.lineage) {
        const lineage = lineageOf(
          task ?? fail('usage', `${table.name} is a source, where lineage starts`, undefined, 'name a task'),
          plan,
        );
        return { ...summarise(table), rows: null, sample: NO_ROWS, lineage, ...outcomeOf(warnings) };
      }
      const inputs = new Map<string, Input>();
      for (const each of plan.sources) inputs.set(each.name, await sources.input(each));
      const { variables, asOf, paths } = workspace.settings;
      await computeAll(plan.tasks, { inputs, variables, asOf }, workspace);
      const input = inputs.get(table.name) as Input;
      return {
        ...summarise(table),
        description: table.description,
        sql: task?.body.kind === 'query' ? task.body.query.sql : undefined,
        files: source && (await sources.files(source)).map((file) => labelOf(file, paths)),
        decisions: source && (await sources.explain(source)),
        command:
          task?.body.kind === 'command' ? [task.body.program, ...task.body.args].map(({ text }) => text) : undefined,
        ...(table.columns.length > 0
          ? { rows: (await input.load()).rows, sample: await peek(input, '*', limit, workspace) }
          : {
              rows: null,
              sample: NO_ROWS,
              text: readFileSync(workspace.taskCache.pathOf(Object.values(input.files?.text ?? {})[0] ?? ''), 'utf8'),
            }),
        ...outcomeOf(warnings),
      };
    }),
  );
}
