// A task's result: from the cache if it is there, else computed.
import { type Diagnostic, warning } from '../diagnostics/diagnostic.js';
import { digestOf } from '../plan/digest.js';
import type { Task } from '../plan/plan.js';
import { type Fingerprint, fingerprintOf } from './fingerprint.js';
import { type Bindings, bind, type Context, type Input, loadAll, ONE_ROW_GROUP } from './input.js';
import type { Workspace } from './workspace.js';

export interface Result extends Input {
  readonly rows: number;
  readonly warnings: readonly Diagnostic[];
}

interface Entry {
  readonly rows: number;
  /** Absent for a task that passes its input through. */
  readonly object?: string;
  /** What each failed precondition of severity warning said, by its index. */
  readonly warnings: readonly (readonly [precondition: number, message: string])[];
}

export function contextFor({ item }: Task, context: Context): Context {
  return item ? { ...context, variables: [item, ...context.variables] } : context;
}

/** One task with one set of inputs. */
export class Work {
  readonly fingerprint: Fingerprint;
  readonly #key: string;
  readonly #bindings: Bindings;

  constructor(
    private readonly task: Task,
    private readonly context: Context,
    private readonly workspace: Workspace,
  ) {
    const { body } = task;
    this.#bindings = bind(
      [body.kind === 'pass' ? { tables: [body.from], variables: [], clock: 'none' } : body.query],
      contextFor(task, context),
    );
    this.fingerprint = fingerprintOf(task.digest, this.#bindings);
    // With its name in the key, a task never reports as done what only its twin has done.
    this.#key = digestOf([task.name, this.fingerprint]);
  }

  /** Whether this very command computed it. */
  get isNew(): boolean {
    return this.workspace.taskCache.isNew(this.#key);
  }

  async cached(): Promise<Result | undefined> {
    const entry = this.workspace.taskCache.get<Entry>(this.#key);
    if (!entry || (entry.object && !(await this.workspace.taskCache.isIntact(entry.object)))) return undefined;
    return this.#resultOf(entry);
  }

  async compute(): Promise<Result> {
    const { body, columns, place } = this.task;
    const { taskCache, settings } = this.workspace;
    const { environment, demand } = await loadAll(
      this.#bindings,
      body.kind === 'query' && body.query.care.oneThread,
      this.context.signal,
    );
    let entry: Entry = { rows: environment.tables[0]?.[1].rows ?? 0, warnings: [] };
    if (body.kind === 'query') {
      const into = settings.state.temporaryPath();
      const { rows, warnings } = await this.workspace.execute(
        'query',
        { body, columns, environment, place, into },
        demand,
      );
      entry = { rows, warnings, object: await taskCache.adopt(into) };
    }
    taskCache.put(this.#key, entry);
    return this.#resultOf(entry);
  }

  #resultOf({ rows, object, warnings: said }: Entry): Result {
    const { body, columns } = this.task;
    if (body.kind === 'pass' || object === undefined)
      return { ...(this.#bindings.inputs[0]?.[1] as Input), rows, warnings: [] };
    const warnings = said.flatMap(([index, message]) => {
      const precondition = body.preconditions[index];
      return precondition ? warning(precondition.code, message, precondition.place, precondition.help) : [];
    });
    const even = rows <= ONE_ROW_GROUP;
    // Small results are known by their bytes, so that an unchanged one stops the work downstream. The bytes of a
    // large one vary with the thread count, so it is known by what made it.
    const digest = even ? digestOf([object, columns]) : this.#key;
    const table = { columns, rows, files: [this.workspace.taskCache.pathOf(object)], even };
    return { digest, rows, warnings, direct: [], load: async () => table };
  }
}

/** Adds the result of each task to `inputs`, with no assertion, event or output. The tasks must be in order. */
export async function computeAll(
  tasks: readonly Task[],
  context: Context & { readonly inputs: Map<string, Input> },
  workspace: Workspace,
): Promise<void> {
  for (const task of tasks) {
    const work = new Work(task, context, workspace);
    context.inputs.set(task.name, (await work.cached()) ?? (await work.compute()));
  }
}
