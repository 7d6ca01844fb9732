import { warning } from '../diagnostics/diagnostic.js';
import { driftWarnings, loadPlan } from '../loader/load-plan.js';
import { runUnrecorded } from '../loader/unrecorded.js';
import { type Outcome, outcomeOf, type PipelineOptions } from '../project/options.js';
import { summarise, type TableSummary } from '../review/table-summary.js';
import { fillItem } from '../templates/placeholders.js';
import { groupBy } from '../util/maps.js';

export interface ValidateReport extends Outcome {
  readonly sources: readonly TableSummary[];
  readonly tasks: readonly (TableSummary & {
    readonly depends_on: readonly string[];
    readonly outputs: readonly string[];
  })[];
}

/** Compiles a pipeline, and reports every error in it. Required parameters need no value. */
export function validate(options: PipelineOptions = {}): Promise<ValidateReport> {
  return runUnrecorded<ValidateReport>(options, 'preview', { sources: [], tasks: [] }, async (engines) => {
    const loaded = await loadPlan(engines, { toRun: false });
    const { plan } = loaded;
    const warnings = [...loaded.warnings, ...(await driftWarnings(loaded))];
    const doomed = plan.tasks.flatMap(({ name, assertions }) =>
      assertions.flatMap(({ check, label, place }) =>
        check.form === 'static' && check.problem
          ? warning('assertion-failed', `${name}: ${label} will not hold: ${check.problem}`, place)
          : [],
      ),
    );
    const outputs = groupBy(plan.outputs, ({ task }) => task);
    const tasks = plan.tasks.map((task) => ({
      ...summarise(task),
      depends_on: task.dependsOn,
      outputs: (outputs.get(task.name) ?? []).map((output) =>
        output.kind === 'file' ? fillItem(output.path.text, output.path.item) : `postgres:${output.table}`,
      ),
    }));
    return { sources: plan.sources.map(summarise), tasks, ...outcomeOf([...warnings, ...doomed]) };
  });
}
