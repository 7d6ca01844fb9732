import { runExample } from '../engine/examples.js';
import { loadPlan } from '../loader/load-plan.js';
import { runUnrecorded } from '../loader/unrecorded.js';
import { type Outcome, outcomeOf, type PipelineOptions } from '../project/options.js';

export interface TestOptions extends PipelineOptions {
  /** As for `apply`. */
  readonly select?: readonly string[];
}

export interface TestReport extends Outcome {
  readonly examples: readonly { readonly task: string; readonly name: string; readonly status: 'passed' | 'failed' }[];
}

/** Runs the `examples` of a pipeline's tasks. */
export function test(options: TestOptions = {}): Promise<TestReport> {
  return runUnrecorded<TestReport>(options, 'test', { examples: [] }, async (engines) => {
    const { plan, services, unset, warnings } = await loadPlan(engines, {
      select: options.select,
      toRun: false,
      needsPlans: true,
    });
    const diagnostics = [...warnings];
    const examples: TestReport['examples'][number][] = [];
    for (const task of plan.tasks) {
      for (const example of task.examples) {
        const problems = await runExample(plan, task, example, unset, services);
        examples.push({ task: task.name, name: example.name, status: problems.length > 0 ? 'failed' : 'passed' });
        diagnostics.push(...problems.map((problem) => ({ ...problem, task: task.name })));
      }
    }
    return { examples, ...outcomeOf(diagnostics) };
  });
}
