import type { Task } from '../../plan/plan.js';
import type { TaskInputs } from '../input.js';
import type { Services } from '../services.js';
import { CommandWork } from './command.js';
import { commandEnvironment } from './command-environment.js';
import { PartitionedWork, partContexts, partOf } from './partitioned.js';
import { QueryWork } from './query.js';
import { TemplateWork } from './template.js';
import type { TaskWork } from './work.js';

export async function workFor(task: Task, context: TaskInputs, services: Services): Promise<TaskWork> {
  const { body } = task;
  const environment = body.kind === 'command' ? await commandEnvironment(task, body, services) : undefined;
  const make = (each: Task, within: TaskInputs): TaskWork => {
    if (environment) return new CommandWork(each, within, services, environment);
    return body.kind === 'template' ? new TemplateWork(each, within, services) : new QueryWork(each, within, services);
  };
  if (task.partition === undefined) return make(task, context);
  const parts = partContexts(task, context).map(([path, within]) => [path, make(partOf(task, path), within)] as const);
  return new PartitionedWork(task, make(task, context), parts, services);
}
