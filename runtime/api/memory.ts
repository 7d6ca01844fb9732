import { fail } from '../diagnostics/diagnostic.js';
import type { Memory } from '../planner/memory/memory.js';
import { locateExisting, type Outcome, outcomeOf, type ProjectOptions, reporting } from '../project/options.js';
import { settingsOrNone } from '../project/settings.js';

export interface MemoryEntry {
  readonly id: string;
  /** A fact is a person's, and a lesson forge's own. */
  readonly kind: 'fact' | 'lesson';
  readonly text: string;
  /** An ISO date. */
  readonly updated: string;
  /** In a search. */
  readonly score?: number;
}

export interface MemoryReport extends Outcome {
  /** Those found, or the one that was changed. */
  readonly entries: readonly MemoryEntry[];
  /** The fact was known already. */
  readonly merged?: boolean;
}

function using(
  options: ProjectOptions,
  work: (memory: Memory) => Promise<Omit<MemoryReport, keyof Outcome>>,
): Promise<MemoryReport> {
  return reporting<MemoryReport>({ entries: [] }, async () => {
    const project = locateExisting(options);
    const warnings: Outcome['diagnostics'][number][] = [];
    const memory = (await import('../planner/memory/project-memory.js')).memoryOf(
      project,
      (await settingsOrNone(project, warnings)).memory?.embedding,
    );
    const { entries, merged } = await work(memory);
    const shown = entries.map(({ id, kind, text, updated, score }) => ({ id, kind, text, updated, score }));
    return { entries: shown, merged, ...outcomeOf([...warnings, ...memory.warnings]) };
  });
}

/** What the planner knows of a project. It never changes a lock or a run. */
export const memory = {
  add: (options: ProjectOptions & { readonly text: string }): Promise<MemoryReport> =>
    using(options, (each) => each.add(options.text).then(({ entry, merged }) => ({ entries: [entry], merged }))),

  /** Best first, and by default at most 8. */
  search: ({
    query,
    limit = 8,
    ...options
  }: ProjectOptions & { readonly query: string; readonly limit?: number }): Promise<MemoryReport> =>
    using(options, async (each) => {
      if (!Number.isInteger(limit) || limit < 1)
        fail('usage', `--limit ${limit} is not a number of entries`, 'give 1 or more');
      return { entries: (await each.search({ request: query })).slice(0, limit) };
    }),

  list: (options: ProjectOptions = {}): Promise<MemoryReport> =>
    using(options, async (each) => ({ entries: each.list() })),

  update: (options: ProjectOptions & { readonly id: string; readonly text: string }): Promise<MemoryReport> =>
    using(options, async (each) => ({ entries: [await each.update(options.id, options.text)] })),

  forget: (options: ProjectOptions & { readonly id: string }): Promise<MemoryReport> =>
    using(options, async (each) => ({ entries: [await each.forget(options.id)] })),
};
