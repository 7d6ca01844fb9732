// Connects the commands of a pipeline to the model proxy.

import type { Gateway, GatewayRequest } from '../engine/tasks/gateway.js';
import type { Emit } from '../events/events.js';
import type { ModelBudget } from '../models/budget.js';
import { meteredGateway } from '../models/proxy/task-gateway.js';
import type { CommandContext } from '../project/command-context.js';
import { loadSettings } from '../project/settings.js';
import { SessionRun } from './proxy-session.js';

export interface Recorder {
  readonly emit: Emit;
  /** Why an event could not be recorded now, if it could not. */
  problem(): unknown;
}

/** A command that leaves no trace, such as `show`, still records what it spends: as a session, one for each attempt. */
export async function openGateway(
  wanted: GatewayRequest,
  context: Pick<CommandContext, 'project' | 'secrets'>,
  budget: ModelBudget,
  recorder: Recorder | undefined,
): Promise<Gateway> {
  const { project } = context;
  // If the settings cannot be read, no texts are kept, as they may have said `record: metadata`.
  const keepsTexts = await loadSettings(project).then(
    ({ record }) => record !== 'metadata',
    () => false,
  );
  if (recorder) return meteredGateway(wanted, { budget, keepsTexts, problem: recorder.problem, record: recorder.emit });
  const run = new SessionRun(project, `trial of ${wanted.task}`, project.spec.shown, () => {});
  const { accept, close } = meteredGateway(wanted, {
    budget,
    keepsTexts,
    problem: () => run.problem,
    record: (call) => run.emit(context.secrets.maskAll(call)),
  });
  return { accept, close: () => close().finally(() => run.end()) };
}
