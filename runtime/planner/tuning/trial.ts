// One trial of a spec that is not on disk: planned, run and tested, with nothing kept but the record of its model calls.

import { type Diagnostic, diagnosticsOf, Failure, hasErrors } from '../../diagnostics/diagnostic.js';
import { runExample } from '../../engine/examples.js';
import { REHEARSAL, runPlan } from '../../engine/run.js';
import type { Emit, EventBody } from '../../events/events.js';
import { parseSpec } from '../../loader/compile-plan.js';
import { loadPlan } from '../../loader/load-plan.js';
import { relock } from '../../loader/relock.js';
import type { ModelOption } from '../../models/providers/index.js';
import { withoutTasks } from '../../plan/narrow.js';
import { CommandContext, type SessionExtras } from '../../project/command-context.js';
import type { PipelineOptions } from '../../project/options.js';
import type { Trial } from './verdict.js';

export interface Trying extends Pick<SessionExtras, 'modelBudget'> {
  readonly outer: CommandContext;
  readonly options: PipelineOptions;
  readonly model?: (name: string | undefined) => ModelOption;
  /** Whether the model is asked for every plan, and whether every task is run. */
  readonly replans: boolean;
  readonly reruns: boolean;
}

async function attemptAll(
  session: CommandContext,
  { model, replans, reruns }: Trying,
  variation: number,
  emit: Emit,
): Promise<void> {
  const { spec } = parseSpec(session.subject.file);
  const update = replans ? spec.tasks.flatMap((task) => (task.spec?.ask ? task.name.text : [])) : [];
  const { file: lock, diagnostics } = await relock(session, {
    update,
    model: model?.(spec.model?.name),
    emit,
    inMemory: true,
    variation,
  });
  if (hasErrors(diagnostics)) throw new Failure(diagnostics);
  session.subject = { ...session.subject, lock };
  const { plan: whole, targets, sources, workspace, unset } = await loadPlan(session, { toRun: true });
  // A trial must not act on the world.
  const plan = withoutTasks(whole, ({ body }) => body.kind === 'command' && body.network);
  await runPlan(plan, targets, sources, workspace, {
    ...REHEARSAL,
    force: reruns,
    retries: session.retryBudget(plan.budget),
    emit,
  });
  for (const task of plan.tasks)
    for (const example of task.examples)
      for (const diagnostic of await runExample(plan, task, example, unset, workspace))
        emit({ type: 'diagnostic', diagnostic });
}

export async function runTrial(
  text: string,
  trying: Trying,
  variation: number,
): Promise<Trial & { readonly errors: readonly Diagnostic[] }> {
  const { outer, options, modelBudget } = trying;
  const spec = { ...outer.subject.file, bytes: Buffer.from(text) };
  const subject = { file: spec, spec, lock: outer.subject.lock };
  const session = new CommandContext({ ...options, asOf: outer.asOf, signal: outer.signal }, true, {
    subject,
    budgeted: true,
    modelBudget,
  });
  const events: EventBody[] = [];
  const emit: Emit = (event) => {
    events.push(event);
    if (event.type.endsWith('-call') || event.type === 'plan-step') outer.ledger?.emit(session.secrets.maskAll(event));
  };
  session.ledger = { emit, problem: () => outer.ledger?.problem() };
  const start = performance.now();
  const thrown = await attemptAll(session, trying, variation, emit)
    .then(() => [], diagnosticsOf)
    .finally(() => session.close());
  outer.signal.throwIfAborted();
  const said = events.flatMap((event) => (event.type === 'diagnostic' ? event.diagnostic : []));
  const errors = session.secrets.maskAll([...thrown, ...said].filter(({ severity }) => severity === 'error'));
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
