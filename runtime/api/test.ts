import { runExample } from '../engine/examples.js';
import { loadPlan } from '../loader/load-plan.js';
import { inTrial } from '../project/command-context.js';
import { type Outcome, outcomeOf, type PipelineOptions, reporting } from '../project/options.js';

export interface TestOptions extends PipelineOptions {
  /** As for `apply`. */
  readonly select?: readonly string[];
}

export interface TestReport extends Outcome {
  readonly examples: readonly { readonly task: string; readonly name: string; readonly status: 'passed' | 'failed' }[];
}

/** Runs the `examples` of a pipeline's tasks. */
export function test(options: TestOptions = {}): Promise<TestReport> {
  return reporting<TestReport>({ examples: [] }, () =>
    inTrial(options, async (session) => {
      const { plan, workspace, unset, warnings } = await loadPlan(session, {
        select: options.select,
        toRun: false,
        needsPlans: true,
      });
      const diagnostics = [...warnings];
      const examples: TestReport['examples'][number][] = [];
      for (const task of plan.tasks) {
        for (const example of task.examples) {
          const problems = await runExample(plan, task, example, unset, workspace);
          examples.push({ task: task.name, name: example.name, status: problems.length > 0 ? 'failed' : 'passed' });
          diagnostics.push(...problems.map((problem) => ({ ...problem, task: task.name })));
        }
      }
      return { examples, ...outcomeOf(diagnostics) };
    }),
  );
}
