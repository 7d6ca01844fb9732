// One trial of a spec that is not on disk: planned, run and tested, with nothing kept but the record of its model calls.

import { type Diagnostic, diagnosticsOf, Failure, hasErrors } from '../../diagnostics/diagnostic.js';
import { runExample } from '../../engine/examples.js';
import { runPlan } from '../../engine/run-plan.js';
import type { Emit, EventBody } from '../../events/events.js';
import type { Recorder } from '../../history/gateways.js';
import { parseSpec } from '../../loader/compile-plan.js';
import { type EngineOptions, Engines } from '../../loader/engines.js';
import { loadPlan } from '../../loader/load-plan.js';
import type { ModelOption } from '../../models/providers/index.js';
import { withoutTasks } from '../../plan/narrow.js';
import { CommandContext } from '../../project/command-context.js';
import type { PipelineOptions } from '../../project/options.js';
import { lockPipeline } from '../lock-pipeline.js';
import type { Proposal } from './proposals.js';
import type { Trial } from './verdict.js';

export interface TrialOptions extends Pick<EngineOptions, 'modelBudget'> {
  readonly outer: CommandContext;
  readonly recorder: Recorder;
  readonly options: PipelineOptions;
  readonly model?: (name: string | undefined) => ModelOption;
  /** The phases that are done again, and not taken from the lock or the cache. */
  readonly repeated: readonly Proposal['affects'][];
}

async function planAndRun(engines: Engines, { model, repeated }: TrialOptions, variation: number): Promise<void> {
  const { emit } = engines;
  const { spec } = parseSpec(engines.context.files.file);
  const update = repeated.includes('planning')
    ? spec.tasks.flatMap((task) => (task.spec?.ask ? task.name.text : []))
    : [];
  const { diagnostics } = await lockPipeline(engines, {
    update,
    model: model?.(spec.model?.name),
    destination: 'memory',
    variation,
  });
  if (hasErrors(diagnostics)) throw new Failure(diagnostics);
  const loaded = await loadPlan(engines, { toRun: true });
  const { plan: whole, services, unset } = loaded;
  // A trial must have no side effects, so commands with network access are left out.
  const plan = withoutTasks(whole, ({ body }) => body.kind === 'command' && body.network);
  await runPlan(
    { ...loaded, plan },
    { kind: 'no-publish' },
    { force: repeated.includes('running'), keepGoing: true, emit },
  );
  for (const task of plan.tasks)
    for (const example of task.examples)
      for (const diagnostic of await runExample(plan, task, example, unset, services))
        emit({ type: 'diagnostic', diagnostic });
}

export async function runTrial(
  text: string,
  trialOptions: TrialOptions,
  variation: number,
): Promise<Trial & { readonly errors: readonly Diagnostic[] }> {
  const { outer, recorder, options, modelBudget } = trialOptions;
  const spec = { ...outer.files.file, bytes: Buffer.from(text) };
  const files = { file: spec, spec, lock: outer.files.lock };
  const { asOf } = outer.configuration;
  const context = new CommandContext({ ...options, asOf, signal: outer.signal }, { mode: 'lock', files });
  const events: EventBody[] = [];
  const emit: Emit = (event) => {
    events.push(event);
    if (event.type.endsWith('-call') || event.type === 'plan-step') recorder.emit(context.secrets.maskAll(event));
  };
  const engines = new Engines(context, { modelBudget, recorder: { emit, problem: recorder.problem } });
  const start = performance.now();
  const thrown = await planAndRun(engines, trialOptions, variation)
    .then(() => [], diagnosticsOf)
    .finally(() => context.close());
  outer.signal.throwIfAborted();
  const emitted = events.flatMap((event) => (event.type === 'diagnostic' ? event.diagnostic : []));
  const errors = context.secrets.maskAll([...thrown, ...emitted].filter(({ severity }) => severity === 'error'));
  const calls = events.filter((event) => event.type === 'model-call' || event.type === 'program-call');
  return {
    passed: errors.length === 0,
    tasks_passed: events.filter(
      (event) => event.type === 'task-finished' && (event.status === 'ran' || event.status === 'cached'),
    ).length,
    attempts: events.filter(({ type }) => type === 'model-call' || type === 'command-finished').length,
    tokens: calls.reduce((sum, call) => sum + call.input_tokens + call.output_tokens, 0),
    cost: calls.some(({ cost }) => cost == null) ? null : calls.reduce((sum, { cost }) => sum + (cost ?? 0), 0),
    latency_ms: performance.now() - start,
    error: errors[0]?.message,
    errors,
  };
}
