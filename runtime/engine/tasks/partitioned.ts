// A task that is done once for each file of a source. Its table is the parts' tables, in the order of the files.
import { rethrow } from '../../diagnostics/diagnostic.js';
import type { Emit } from '../../events/events.js';
import type { Task } from '../../plan/plan.js';
import { digestOf } from '../../util/digest.js';
import { allOf } from '../../util/promises.js';
import { schedule } from '../../util/schedule.js';
import { widthFor } from '../concurrency.js';
import type { TaskInputs } from '../input.js';
import type { Services } from '../services.js';
import { suspend, taskDeadline } from './deadline.js';
import type { AttemptOptions, TaskOutput, TaskWork } from './work.js';

/** The task as it is for one file. */
export function partOf(task: Task, path: string): Task {
  const { body } = task;
  const filled = <T extends object>(template: T): T => ({ ...template, item: path });
  return {
    ...task,
    item: { name: 'item', type: 'VARCHAR', value: path },
    digest: digestOf([task.digest, path]),
    body:
      body.kind === 'command'
        ? { ...body, args: body.args.map(filled), env: body.env.map(([name, value]) => [name, filled(value)] as const) }
        : body,
  };
}

/** An example's rows come from no file, and count as one part. */
export function partContexts({ partition = '' }: Task, context: TaskInputs): [path: string, context: TaskInputs][] {
  const parts = context.inputs.get(partition)?.parts?.();
  return (
    parts?.map(([path, input]) => [path, { ...context, inputs: new Map(context.inputs).set(partition, input) }]) ?? [
      ['', context],
    ]
  );
}

export class PartitionedWork implements TaskWork {
  readonly #done = new Map<TaskWork, TaskOutput>();

  /** `whole` is the same task over all the files, which only explains why it runs. */
  constructor(
    private readonly task: Task,
    private readonly whole: TaskWork,
    private readonly parts: readonly (readonly [path: string, work: TaskWork])[],
    private readonly services: Services,
  ) {}

  get fingerprint(): TaskWork['fingerprint'] {
    return this.whole.fingerprint;
  }

  get isNew(): boolean {
    return this.parts.some(([, part]) => part.isNew);
  }

  emitInputs(emit: Emit): void {
    this.whole.emitInputs(emit);
  }

  async cached(): Promise<TaskOutput | undefined> {
    await this.#each(async (part) => {
      const result = await part.cached();
      if (result) this.#done.set(part, result);
    });
    return this.#done.size === this.parts.length ? this.#result() : undefined;
  }

  /** A retry does only the parts that failed, or all of them after an assertion has. Each has the task's timeout to itself. */
  async compute(attempt: AttemptOptions): Promise<TaskOutput> {
    if (this.#done.size === this.parts.length) this.#done.clear();
    const { signal = this.services.signal } = attempt;
    const clock = suspend(signal);
    await this.#each(async (part) => {
      if (this.#done.has(part)) return;
      const deadline = taskDeadline(this.task, signal);
      this.#done.set(part, await part.compute({ ...attempt, signal: deadline.signal }).finally(() => deadline.close()));
      await part.accept();
    }).finally(() => clock.resume(0));
    return this.#result();
  }

  async accept(): Promise<void> {}

  /** After a failure no more parts start. The failure reported is the first in file order. */
  async #each(work: (part: TaskWork) => Promise<void>): Promise<void> {
    const failures = new Map<string, unknown>();
    const nodes = this.parts.map(([name, part]) => ({ name, part, dependsOn: [] }));
    await schedule(nodes, widthFor(this.services), async ({ name, part }) => {
      if (failures.size === 0) await work(part).catch((thrown: unknown) => failures.set(name, thrown));
    });
    const first = nodes.find(({ name }) => failures.has(name));
    if (first)
      rethrow(failures.get(first.name), (each) => ({ ...each, message: `${each.message}, for ${first.name}` }));
  }

  #result(): TaskOutput {
    const results = this.parts.map(([, part]) => this.#done.get(part) as TaskOutput);
    const rows = results.reduce((total, result) => total + (result.rows ?? 0), 0);
    return {
      rows,
      digest: digestOf(results.map(({ digest }) => digest)),
      content: digestOf(results.map(({ content }) => content)),
      warnings: results.flatMap(({ warnings }) => warnings),
      direct: [],
      load: async () => {
        const tables = await allOf(results.map((result) => result.load()));
        return {
          columns: this.task.columns,
          rows,
          files: tables.flatMap(({ files }) => files),
        };
      },
    };
  }
}
