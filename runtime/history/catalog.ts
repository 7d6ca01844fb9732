// Keeps the index in step with the traces. Runs do not write it, so it costs them nothing.
import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { WorkDirectoryLayout } from '../project/work-directory.js';
import { currentIdentity } from '../util/file-identity.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { TraceReader } from './read-trace.js';
import { addWords } from './search.js';
import { type Indexed, Segment } from './segment.js';
import { Summariser } from './summary.js';
import { runIds, tracePath } from './trace.js';

const SEGMENT_RUNS = 500;
/** This many of the newest traces are checked for edits at each refresh. Older ones are checked when they are shown. */
const WATCHED_RUNS = 100;

/** Indexes a trace as it grows. */
class TraceIndexer {
  readonly #reader: TraceReader;
  readonly #summariser: Summariser;
  readonly #words = new Set<string>();

  constructor(folder: string, runId: string) {
    this.#reader = new TraceReader(folder, runId);
    this.#summariser = new Summariser(runId);
  }

  read(): Indexed {
    const reader = this.#reader;
    const identity = currentIdentity(reader.path);
    const take = (): void => {
      for (const event of reader.more()) {
        this.#summariser.add(event);
        addWords(event, this.#words);
      }
    };
    take();
    const { isRunning } = reader;
    if (!isRunning && currentIdentity(reader.path) !== identity) take();
    return { ...this.#summariser.result(isRunning, reader.damage), identity, words: [...this.#words].join(' ') };
  }
}

export class Catalog {
  #stored: Segment[] | undefined;
  #running: Segment[] = [];
  #ids: readonly string[] = [];
  #listedAt: number | undefined;
  readonly #indexers = new Map<string, TraceIndexer>();
  readonly #segmentOfRun = new Map<string, Segment>();

  constructor(readonly layout: WorkDirectoryLayout) {}

  get segments(): readonly Segment[] {
    return [...(this.#stored ?? []), ...this.#running];
  }

  refresh(): void {
    // The folder's time stamp is coarse, so only an old one shows that nothing was added.
    const changedAt = statSync(this.layout.runs, { throwIfNoEntry: false })?.ctimeMs ?? 0;
    const isListed = changedAt === this.#listedAt;
    if (!isListed) this.#ids = runIds(this.layout.runs);
    this.#listedAt = Date.now() - changedAt > 2100 ? changedAt : undefined;
    this.#stored ??= this.#load();
    const present = isListed ? undefined : new Set(this.#ids);
    const gone = present ? [...this.#segmentOfRun.keys()].filter((id) => !present.has(id)) : [];
    for (const id of this.#indexers.keys()) if (present?.has(id) === false) this.#indexers.delete(id);
    const edited = this.#edited(this.#ids.slice(-WATCHED_RUNS));
    const unknown = present ? this.#ids.filter((id) => !this.#segmentOfRun.has(id)) : [...this.#indexers.keys()];
    this.#update(new Set([...gone, ...edited]), [...unknown, ...edited]);
  }

  /** Reads again those of these traces that have changed. Gives whether any had. */
  recheck(ids: readonly string[]): boolean {
    const edited = this.#edited(ids);
    if (edited.length > 0) this.#update(new Set(edited), [...edited, ...this.#indexers.keys()]);
    return edited.length > 0;
  }

  #edited(ids: readonly string[]): string[] {
    return ids.filter((id) => {
      const segment = this.#segmentOfRun.get(id);
      return (
        segment &&
        segment.entry(segment.head.ids.indexOf(id)).identity !== currentIdentity(tracePath(this.layout.runs, id))
      );
    });
  }

  /** Drops a segment that repeats a run, as two commands may have indexed the same runs at once. */
  #load(): Segment[] {
    const { runIndex } = this.layout;
    return (ignoreErrors(() => readdirSync(runIndex)) ?? []).flatMap((name) => {
      const segment = Segment.read(runIndex, name);
      if (segment?.head.ids.every((id) => !this.#segmentOfRun.has(id))) return this.#register(segment);
      ignoreErrors(() => rmSync(join(runIndex, name)));
      return [];
    });
  }

  #register(segment: Segment): Segment {
    for (const id of segment.head.ids) this.#segmentOfRun.set(id, segment);
    return segment;
  }

  #update(dropped: ReadonlySet<string>, toRead: readonly string[]): void {
    const ended: Indexed[] = [];
    const running: Indexed[] = [];
    for (const id of toRead.toSorted()) {
      const indexer = this.#indexers.get(id) ?? new TraceIndexer(this.layout.runs, id);
      const run = indexer.read();
      const isRunning = run.summary.status === 'running';
      (isRunning ? running : ended).push(run);
      if (isRunning) this.#indexers.set(id, indexer);
      else this.#indexers.delete(id);
    }
    this.#running = running.length > 0 ? [Segment.of(running)] : [];
    if (ended.length > 0 || dropped.size > 0) this.#rewrite(dropped, ended);
  }

  #rewrite(dropped: ReadonlySet<string>, added: readonly Indexed[]): void {
    const { runIndex } = this.layout;
    const stored = this.#stored ?? [];
    const outdated = stored.filter(
      ({ head: { ids } }) => ids.length < SEGMENT_RUNS || ids.some((id) => dropped.has(id)),
    );
    const kept = outdated.flatMap(({ runs }) => runs).filter(({ summary }) => !dropped.has(summary.run_id));
    const runs = [...kept, ...added].sort((a, b) => (a.summary.run_id < b.summary.run_id ? -1 : 1));
    for (const id of dropped) this.#segmentOfRun.delete(id);
    for (const { name } of outdated) ignoreErrors(() => rmSync(join(runIndex, name)));
    this.#stored = stored.filter((segment) => !outdated.includes(segment));
    for (let from = 0; from < runs.length; from += SEGMENT_RUNS) {
      const segment = this.#register(Segment.of(runs.slice(from, from + SEGMENT_RUNS)));
      segment.write(runIndex);
      this.#stored.push(segment);
    }
  }
}
