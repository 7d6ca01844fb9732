// The base of each kind of task: keys its result on its inputs, and reads and writes that in the cache.

import { type Diagnostic, warning } from '../../diagnostics/diagnostic.js';
import type { Emit } from '../../events/events.js';
import type { MaskedVerdicts, OnOutput } from '../../executors/command-job.js';
import type { Task } from '../../plan/plan.js';
import { readsOf } from '../../plan/reads.js';
import { digestOf } from '../../util/digest.js';
import { type Bindings, bind, type Input, type TaskInputs } from '../input.js';
import type { Services } from '../services.js';
import { type Fingerprint, fingerprintOf } from './fingerprint.js';
import { holdsSecret } from './secret-scan.js';

export interface TaskOutput extends Input {
  /** Null for a task that makes no table. */
  readonly rows: number | null;
  readonly warnings: readonly Diagnostic[];
  /** The digest of the bytes that the task wrote. Absent where it only passes rows on. */
  readonly content?: string;
  /** How a command ended, with the files that hold its output. */
  readonly ending?: {
    readonly exitCode: number;
    readonly stdout: string;
    readonly stderr: string;
    readonly verdicts?: MaskedVerdicts;
    readonly transcript: readonly string[];
  };
}

export interface AttemptOptions {
  /** From 1. */
  readonly number: number;
  readonly signal?: AbortSignal;
  readonly emit?: Emit;
  readonly onOutput?: OnOutput;
}

export function contextFor({ item }: Task, context: TaskInputs): TaskInputs {
  return item ? { ...context, variables: [item, ...context.variables] } : context;
}

/** `Entry` is what the cache records of a result. */
export abstract class Work<Entry = unknown> {
  readonly fingerprint: Fingerprint;
  protected readonly key: string;
  protected readonly bindings: Bindings;

  constructor(
    protected readonly task: Task,
    protected readonly context: TaskInputs,
    protected readonly services: Services,
    more: Pick<Fingerprint, 'files' | 'setting'> = {},
  ) {
    this.bindings = bind([readsOf(task.body)], contextFor(task, context));
    this.fingerprint = { ...fingerprintOf(task.digest, this.bindings), ...more };
    // The name is in the key, so that a task is not reported as cached because an identical one ran.
    this.key = digestOf([task.name, this.fingerprint]);
  }

  /** Whether the current command computed the result. */
  get isNew(): boolean {
    return this.services.taskCache.isNew(this.key);
  }

  async cached(): Promise<TaskOutput | undefined> {
    const { taskCache, sharedCache: shared } = this.services;
    const local = taskCache.get<Entry>(this.key);
    const entry = local ?? (await shared?.read<Entry>(this.key));
    if (!entry) return undefined;
    for (const object of this.objectsOf(entry))
      if (!(await taskCache.isIntact(object)) && !(await shared?.fetch(object))) return undefined;
    if (!local) taskCache.adoptRecord(this.key, entry);
    // Results that were cached before a store was configured are uploaded too.
    else if (shared && !this.isNew && !(await shared.read(this.key))) await this.#share(entry);
    return this.resultOf(entry);
  }

  /** A result that is not `lasting` is kept for the current command only. */
  protected async keep(entry: Entry, lasting = true): Promise<void> {
    this.services.taskCache.put(this.key, entry, lasting);
    await this.#share(entry, lasting);
  }

  async #share(entry: Entry, lasting = true): Promise<void> {
    const { taskCache, secrets, sharedCache: shared } = this.services;
    if (!shared || !taskCache.keepsResults) return;
    const objects = this.objectsOf(entry).map((object) => taskCache.pathOf(object));
    // Later results may be computed from the secret, so all sharing stops.
    if (this.task.body.kind === 'command' && (await holdsSecret(objects, secrets)))
      shared.stopWriting(warning('store-failed', `the result of ${this.task.name} holds a secret`));
    if (lasting) await shared.write(this.key, entry, objects);
  }

  /** Emits the inputs that are neither sources nor tasks, such as a command's files. */
  emitInputs(_emit: Emit): void {}

  abstract compute(attempt: AttemptOptions): Promise<TaskOutput>;

  /** Called once the last result computed has passed its assertions. */
  async accept(): Promise<void> {}

  protected abstract objectsOf(entry: Entry): readonly string[];

  /** Gives nothing where the cached entry cannot decide the task's present assertions. */
  protected abstract resultOf(entry: Entry): TaskOutput | undefined;
}

export async function noTable(): Promise<never> {
  throw new Error('a task without a table was read as one');
}

export type TaskWork = Pick<Work, 'fingerprint' | 'isNew' | 'cached' | 'emitInputs' | 'compute' | 'accept'>;
