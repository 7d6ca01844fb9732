import { error, Failure } from '../../diagnostics/diagnostic.js';
import type { Task } from '../../plan/plan.js';
import type { Context, Input } from '../input.js';
import type { Workspace } from '../workspace.js';
import { CommandWork } from './command.js';
import { commandSetting } from './command-setting.js';
import { taskDeadline } from './deadline.js';
import { checkExit } from './exit-checks.js';
import { PartitionedWork, partContexts, partOf } from './partitioned.js';
import { QueryWork } from './query.js';
import { TemplateWork } from './template.js';
import type { Workable } from './work.js';

export async function workFor(task: Task, context: Context, workspace: Workspace): Promise<Workable> {
  const { body } = task;
  const setting = body.kind === 'command' ? await commandSetting(task, body, workspace) : undefined;
  const make = (each: Task, within: Context): Workable => {
    if (setting) return new CommandWork(each, within, workspace, setting);
    return body.kind === 'template'
      ? new TemplateWork(each, within, workspace)
      : new QueryWork(each, within, workspace);
  };
  if (task.partition === undefined) return make(task, context);
  const parts = partContexts(task, context).map(([path, within]) => [path, make(partOf(task, path), within)] as const);
  return new PartitionedWork(task, make(task, context), parts, workspace);
}

/** Adds the result of each task to `inputs`, with no retry, event or output, and no assertion but a command's exit. */
export async function computeAll(
  tasks: readonly Task[],
  context: Context & { readonly inputs: Map<string, Input> },
  workspace: Workspace,
): Promise<void> {
  for (const task of tasks) {
    const work = await workFor(task, context, workspace);
    const deadline = taskDeadline(task, workspace.settings.signal);
    const result =
      (await work.cached()) ??
      (await work.compute({ number: 1, signal: deadline.signal }).finally(() => deadline.close()));
    deadline.close();
    const wrongExit = task.assertions.find(
      ({ check, severity }) =>
        check.form === 'exit' && severity === 'error' && result.ending && checkExit(check, result.ending).problem,
    );
    if (wrongExit) {
      throw new Failure([
        {
          ...error(
            'command-failed',
            `${task.name}: the command exited with code ${result.ending?.exitCode}`,
            wrongExit.place,
          ),
          output: result.ending?.story,
        },
      ]);
    }
    await work.accept();
    context.inputs.set(task.name, result);
  }
}
