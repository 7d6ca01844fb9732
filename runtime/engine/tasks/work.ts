// One task with one set of inputs: its result from the cache if it is there, else computed.

import type { Diagnostic } from '../../diagnostics/diagnostic.js';
import { warning } from '../../diagnostics/diagnostic.js';
import type { Emit } from '../../events/events.js';
import type { MaskedVerdicts, OnOutput } from '../../executors/command-job.js';
import type { Task } from '../../plan/plan.js';
import { readsOf } from '../../plan/reads.js';
import { digestOf } from '../../util/digest.js';
import { type Bindings, bind, type Context, type Input } from '../input.js';
import type { Services } from '../services.js';
import { type Fingerprint, fingerprintOf } from './fingerprint.js';
import { holdsSecret } from './secret-scan.js';

export interface Result extends Input {
  /** Null for a task that makes no table. */
  readonly rows: number | null;
  readonly warnings: readonly Diagnostic[];
  /** Of its own bytes. Absent where it only passes rows on. */
  readonly content?: string;
  /** How a command ended, with the files that hold its output. */
  readonly ending?: {
    readonly exitCode: number;
    readonly stdout: string;
    readonly stderr: string;
    readonly verdicts?: MaskedVerdicts;
    readonly story: readonly string[];
  };
}

export interface Attempt {
  /** From 1. */
  readonly number: number;
  readonly signal?: AbortSignal;
  readonly emit?: Emit;
  readonly onOutput?: OnOutput;
}

export function contextFor({ item }: Task, context: Context): Context {
  return item ? { ...context, variables: [item, ...context.variables] } : context;
}

/** `Entry` is what the cache records of a result. */
export abstract class Work<Entry = unknown> {
  readonly fingerprint: Fingerprint;
  protected readonly key: string;
  protected readonly bindings: Bindings;

  constructor(
    protected readonly task: Task,
    context: Context,
    protected readonly services: Services,
    more: Pick<Fingerprint, 'files' | 'setting'> = {},
  ) {
    this.bindings = bind([readsOf(task.body)], contextFor(task, context));
    this.fingerprint = { ...fingerprintOf(task.digest, this.bindings), ...more };
    // With its name in the key, a task never reports as done what only its twin has done.
    this.key = digestOf([task.name, this.fingerprint]);
  }

  /** Whether this very command computed it. */
  get isNew(): boolean {
    return this.services.taskCache.isNew(this.key);
  }

  async cached(): Promise<Result | undefined> {
    const { taskCache, sharedCache: shared } = this.services;
    const local = taskCache.get<Entry>(this.key);
    const entry = local ?? (await shared?.read<Entry>(this.key));
    if (!entry) return undefined;
    for (const object of this.objectsOf(entry))
      if (!(await taskCache.isIntact(object)) && !(await shared?.fetch(object))) return undefined;
    if (!local) taskCache.adoptRecord(this.key, entry);
    // What was done before there was a store is shared too.
    else if (shared && !this.isNew && !(await shared.read(this.key))) await this.#share(entry);
    return this.resultOf(entry);
  }

  /** A result that is not `lasting` serves only this command. */
  protected async keep(entry: Entry, lasting = true): Promise<void> {
    this.services.taskCache.put(this.key, entry, lasting);
    await this.#share(entry, lasting);
  }

  async #share(entry: Entry, lasting = true): Promise<void> {
    const { taskCache, secrets, sharedCache: shared } = this.services;
    if (!shared || !taskCache.keepsResults) return;
    const objects = this.objectsOf(entry).map((object) => taskCache.pathOf(object));
    // All that is made from it might hold the secret too, even where it is not shared itself.
    if (this.task.body.kind === 'command' && (await holdsSecret(objects, secrets)))
      shared.stopWriting(warning('store-failed', `the result of ${this.task.name} holds a secret`));
    if (lasting) await shared.write(this.key, entry, objects);
  }

  /** Tells what it reads that no source or task accounts for. */
  announce(_emit: Emit): void {}

  abstract compute(attempt: Attempt): Promise<Result>;

  /** Called once the last result computed has passed its assertions. */
  async accept(): Promise<void> {}

  protected abstract objectsOf(entry: Entry): readonly string[];

  /** Nothing where the entry no longer answers for the task. */
  protected abstract resultOf(entry: Entry): Result | undefined;
}

export async function noTable(): Promise<never> {
  throw new Error('a task without a table was read as one');
}

export type TaskWork = Pick<Work, 'fingerprint' | 'isNew' | 'cached' | 'announce' | 'compute' | 'accept'>;
