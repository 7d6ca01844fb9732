import { error, Failure } from '../diagnostics/diagnostic.js';
import type { Task } from '../plan/plan.js';
import { taskDeadline } from './deadline.js';
import { judgeEnding } from './endings.js';
import type { Context, Input } from './input.js';
import { CommandWork } from './work/command.js';
import { commandSetting } from './work/command-setting.js';
import { QueryWork } from './work/query.js';
import { TemplateWork } from './work/template.js';
import type { Work } from './work/work.js';
import type { Workspace } from './workspace.js';

export async function workFor(task: Task, context: Context, workspace: Workspace): Promise<Work> {
  const { body } = task;
  if (body.kind === 'command')
    return new CommandWork(task, context, workspace, await commandSetting(task, body, workspace));
  return body.kind === 'template'
    ? new TemplateWork(task, context, workspace)
    : new QueryWork(task, context, workspace);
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
        check.form === 'exit' && severity === 'error' && result.ending && judgeEnding(check, result.ending).problem,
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
    work.accept();
    context.inputs.set(task.name, result);
  }
}
