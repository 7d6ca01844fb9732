// A project's facts, in a file that its team can commit, and the lessons that this machine has learnt.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { type Diagnostic, fail, warnOnFailure } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { estimateTokens } from '../../models/budget.js';
import { acquireProjectLock } from '../../project/project-lock.js';
import { WorkDirectory } from '../../project/work-directory.js';
import { today } from '../../util/instant.js';
import { type Entry, type Fact, hasExpired, type Lesson, normalizedText } from './entry.js';
import { idFor, MemoryFile } from './memory-file.js';
import { type MemoryQuery, rank, type Scored, searchText } from './rank.js';

const TEXT_LENGTH_AT_MOST = 2000;
const RECALLED_AT_MOST = 8;
const LESSONS_AT_MOST = 2;
const KEPT_LESSONS_AT_MOST = 500;
export const DEFAULT_TOKENS = 600;

interface MemoryOptions {
  readonly facts: { readonly path: string; readonly shown: string };
  readonly stateDir: string;
  /** The name of an Ollama model. */
  readonly embedding?: string;
  readonly signal?: AbortSignal;
}

type Files = Readonly<Record<Entry['kind'], MemoryFile>>;

export const tokensOf = ({ text }: Pick<Entry, 'text'>): number => estimateTokens([{ content: text }]);

/** The best entries that fit in this many tokens. */
export function fitToTokens(ranked: readonly Scored[], tokens: number): Scored[] {
  const chosen: Scored[] = [];
  let left = tokens;
  for (const entry of ranked) {
    const isRoom = entry.kind === 'fact' || chosen.filter(({ kind }) => kind === 'lesson').length < LESSONS_AT_MOST;
    if (!isRoom || tokensOf(entry) > left) continue;
    left -= tokensOf(entry);
    if (chosen.push(entry) === RECALLED_AT_MOST) break;
  }
  return chosen;
}

function checked(text: string): string {
  if (text.trim() === '') fail('usage', 'the fact is empty', 'say it in a sentence');
  if (text.length > TEXT_LENGTH_AT_MOST)
    fail('usage', `the fact is longer than ${TEXT_LENGTH_AT_MOST} characters`, 'split it, as each is recalled whole');
  return text.trim();
}

export class Memory {
  readonly warnings: Diagnostic[] = [];

  constructor(private readonly options: MemoryOptions) {}

  list(): Entry[] {
    const { fact, lesson } = this.#open();
    return [
      ...new Map([...fact.entries, ...lesson.entries].map((entry) => [normalizedText(entry.text), entry])).values(),
    ].filter((entry) => !hasExpired(entry));
  }

  /** If the embedding model fails, this warns and ranks by keywords alone. */
  async search(wanted: MemoryQuery, isAllowed: (entry: Entry) => boolean = () => true): Promise<Scored[]> {
    const { embedding, signal = new AbortController().signal } = this.options;
    const entries = this.list().filter(isAllowed);
    if (!embedding || entries.length === 0) return rank(entries, wanted);
    const { similarities } = await import('./embeddings.js');
    new WorkDirectory(this.options.stateDir).close();
    const search = (): ReturnType<typeof similarities> =>
      similarities(embedding, wanted, entries.map(searchText), this.#vectors, signal);
    const near = await warnOnFailure(this.warnings, search, 'memory is searched by keywords alone');
    return rank(entries, wanted, near);
  }

  add(given: string): Promise<{ entry: Fact; merged: boolean }> {
    const text = checked(given);
    return this.#edit(({ fact }) => {
      const duplicate = fact.entries.find((entry) => normalizedText(entry.text) === normalizedText(text));
      // A fact keeps its id when it is revised, so that of its first wording may be taken.
      let id = duplicate?.id ?? idFor(text);
      while (!duplicate && fact.entries.some((entry) => entry.id === id)) id = idFor(`${id} ${text}`);
      const entry: Fact = { id, kind: 'fact', text: duplicate?.text ?? text, updated: today() };
      fact.put(entry);
      return { entry, merged: duplicate !== undefined };
    });
  }

  /** A lesson that a person rewrites becomes a fact. */
  update(id: string, given: string): Promise<Fact> {
    const entry: Fact = { id, kind: 'fact', text: checked(given), updated: today() };
    return this.#edit((files) => {
      if (this.#find(files, id).kind === 'lesson') files.lesson.remove(id);
      for (const duplicate of files.fact.entries)
        if (duplicate.id !== id && normalizedText(duplicate.text) === normalizedText(entry.text))
          files.fact.remove(duplicate.id);
      files.fact.put(entry);
      return entry;
    });
  }

  forget(id: string): Promise<Entry> {
    return this.#edit((files) => {
      const entry = this.#find(files, id);
      for (const duplicate of files[entry.kind].entries)
        if (normalizedText(duplicate.text) === normalizedText(entry.text)) files[entry.kind].remove(duplicate.id);
      rmSync(this.#vectors, { force: true });
      return entry;
    });
  }

  /** Keeps new lessons, and gives those that were recalled a new date. */
  renew(lessons: readonly Omit<Lesson, 'updated'>[]): Promise<void> {
    return this.#edit(({ lesson: file }) => {
      for (const lesson of lessons) file.put({ ...lesson, updated: today() });
      const oldestFirst = file.entries.sort((a, b) => Date.parse(a.updated) - Date.parse(b.updated));
      for (const [at, entry] of oldestFirst.entries())
        if (hasExpired(entry) || at < oldestFirst.length - KEPT_LESSONS_AT_MOST) file.remove(entry.id);
    });
  }

  get #vectors(): string {
    return join(this.options.stateDir, 'memory-vectors-v1.json');
  }

  #find({ fact, lesson }: Files, id: string): Entry {
    const found = [...fact.entries, ...lesson.entries].find((entry) => entry.id === id);
    return found ?? fail('usage', `memory has no entry ${quoted(id)}`, '`forge memory list` gives the ids');
  }

  #open(): Files {
    const path = join(this.options.stateDir, 'lessons-v1.jsonl');
    const files = {
      fact: new MemoryFile(this.options.facts, 'fact'),
      lesson: new MemoryFile({ path, shown: path }, 'lesson'),
    };
    const isNew = ({ file, line }: Diagnostic): boolean =>
      !this.warnings.some((known) => known.file === file && known.line === line);
    this.warnings.push(...[...files.fact.warnings, ...files.lesson.warnings].filter(isNew));
    return files;
  }

  /** Edits the files under a lock, so that concurrent writers lose nothing. */
  async #edit<T>(change: (files: Files) => T): Promise<T> {
    const state = new WorkDirectory(this.options.stateDir);
    state.close();
    const release = await acquireProjectLock(
      { ...state.layout, claims: join(state.layout.root, 'memory-claims-v1') },
      () => {},
      this.options.signal,
    );
    try {
      const files = this.#open();
      const result = change(files);
      files.fact.save();
      files.lesson.save();
      return result;
    } finally {
      release();
    }
  }
}
