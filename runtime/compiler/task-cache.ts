// Reuses what an earlier compilation made of a task, so that an edit costs only that task and those that it reaches.

import { sha256 } from '../util/digest.js';
import { type ExpandedTask, partitionOf } from './drafts.js';
import type { Attachments } from './outline.js';
import type { Params } from './params.js';
import { type RelativePlace, TaskContent } from './task-content.js';

/** Texts by key, which the caller keeps between compilations. */
export interface TaskStore {
  get(key: string): string | undefined;
  set(key: string, text: string): void;
}

interface Entry {
  /** The names that the pass looked up, and all that it could learn of them. */
  readonly names: readonly string[];
  readonly facts: string;
  readonly value: unknown;
  readonly places: readonly RelativePlace[];
}

/** One pass over one task. */
export interface Pass {
  /** Tells this pass from others over the same content. */
  readonly key: string;
  /** All that the pass can learn of a name, as plain data. */
  readonly factsOf: (name: string) => unknown;
}

/** As `findNamed` matches at its loosest. */
const loose = (text: string): string => text.normalize().toLowerCase();

/** The parameters that can affect a task. Only a template or an example can use one that is not written as `$name`. */
function paramsOf({ spec, item }: ExpandedTask, { text }: TaskContent, { declared, variables }: Params): unknown[] {
  if (declared.length === 0) return [];
  const seesAll = spec?.examples !== undefined || text.includes('{{');
  const written = loose(item ? `${text}$item` : text);
  return declared.flatMap(({ name, type, choices }, index) =>
    seesAll || written.includes(`$${loose(name)}`) ? { name, type, choices, value: variables[index]?.value } : [],
  );
}

/** The stored passes over one task, as it is now written. */
export class CachedTask {
  constructor(
    private readonly store: TaskStore,
    private readonly content: TaskContent,
    private readonly digest: string,
  ) {}

  find<T>(pass: Pass): T | undefined {
    const text = this.store.get(this.#keyOf(pass));
    if (text === undefined) return undefined;
    const { names, facts, value, places }: Entry = JSON.parse(text);
    if (JSON.stringify(names.map(pass.factsOf)) !== facts) return undefined;
    this.content.attach(value, places);
    return value as T;
  }

  /** `value` is plain data, made by looking up `names`. */
  add(pass: Pass, names: readonly string[], value: unknown): void {
    const detached = this.content.detach(value);
    if (!detached) return;
    const entry: Entry = { names, facts: JSON.stringify(names.map(pass.factsOf)), ...detached };
    this.store.set(this.#keyOf(pass), JSON.stringify(entry));
  }

  #keyOf({ key }: Pass): string {
    return sha256(this.digest + key);
  }
}

export class TaskCache {
  readonly #policies: string;

  /** `policies` are as the spec's shapes read them. */
  constructor(
    private readonly store: TaskStore,
    policies: unknown,
    private readonly params: Params,
  ) {
    this.#policies = new TaskContent(policies).text;
  }

  of(draft: ExpandedTask, attachments: Attachments): CachedTask {
    // Of a list under `for_each`, only the task's own item counts.
    const spec = { ...draft.spec, for_each: partitionOf(draft.spec) };
    const content = new TaskContent([{ ...draft, spec }, attachments]);
    const params = JSON.stringify(paramsOf(draft, content, this.params));
    return new CachedTask(this.store, content, sha256(this.#policies + params + content.text));
  }
}
