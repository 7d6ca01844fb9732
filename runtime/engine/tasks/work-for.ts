import type { Task } from '../../plan/plan.js';
import type { Context } from '../input.js';
import type { Services } from '../services.js';
import { CommandWork } from './command.js';
import { commandSetting } from './command-setting.js';
import { PartitionedWork, partContexts, partOf } from './partitioned.js';
import { QueryWork } from './query.js';
import { TemplateWork } from './template.js';
import type { TaskWork } from './work.js';

export async function workFor(task: Task, context: Context, services: Services): Promise<TaskWork> {
  const { body } = task;
  const setting = body.kind === 'command' ? await commandSetting(task, body, services) : undefined;
  const make = (each: Task, within: Context): TaskWork => {
    if (setting) return new CommandWork(each, within, services, setting);
    return body.kind === 'template' ? new TemplateWork(each, within, services) : new QueryWork(each, within, services);
  };
  if (task.partition === undefined) return make(task, context);
  const parts = partContexts(task, context).map(([path, within]) => [path, make(partOf(task, path), within)] as const);
  return new PartitionedWork(task, make(task, context), parts, services);
}
