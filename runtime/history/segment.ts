// The index of some hundreds of runs, in one file. It is rebuilt from the traces if it is damaged.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { uniqueName } from '../project/work-directory.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import type { RunSummary } from './summary.js';
import { sumTotals, type Totals } from './totals.js';

export interface Indexed {
  readonly summary: RunSummary;
  /** The file identity of the trace when it was read. */
  readonly identity: string | undefined;
  readonly totals: Totals;
  /** The trace's distinct words, separated by spaces. */
  readonly words: string;
}

interface Head {
  /** Oldest first. */
  readonly ids: readonly string[];
  readonly sum: Totals;
  readonly damaged: readonly RunSummary[];
}

/** Leaves zeros out of the file: most figures are 0, and sums treat a missing one as 0. */
const withoutZeros = (_key: string, value: unknown): unknown => (value === 0 ? undefined : value);

/** A head, and then three blocks with a line for each run: its summary, its totals and its words. A line is parsed only if needed. */
export class Segment {
  readonly head: Head;
  readonly #parsed: unknown[] = [];
  #offsets: number[] | undefined;

  private constructor(
    readonly name: string,
    private readonly bytes: Buffer,
  ) {
    this.head = JSON.parse(bytes.toString('utf8', 0, bytes.indexOf(10)));
  }

  /** `runs` are oldest first. Its name has the newest, so that retention can find it, and a checksum. */
  static of(runs: readonly Indexed[]): Segment {
    const head: Head = {
      ids: runs.map(({ summary }) => summary.run_id),
      sum: sumTotals(runs.map(({ totals }) => totals)),
      damaged: runs.flatMap(({ summary }) => (summary.damage === undefined ? [] : summary)),
    };
    const lines = [
      JSON.stringify(head),
      ...runs.map(({ summary, identity }) => JSON.stringify({ summary, identity })),
      ...runs.map(({ totals }) => JSON.stringify(totals, withoutZeros)),
      ...runs.map(({ words }) => words),
    ];
    const bytes = Buffer.from(`${lines.join('\n')}\n`);
    return new Segment(`${head.ids.at(-1)}.${crc32(bytes)}`, bytes);
  }

  static read(folder: string, name: string): Segment | undefined {
    const bytes = ignoreErrors(() => readFileSync(join(folder, name)));
    return bytes && name.endsWith(`.${crc32(bytes)}`) ? new Segment(name, bytes) : undefined;
  }

  /** A failure to write is ignored, as the next command can rebuild the segment. */
  write(folder: string): void {
    ignoreErrors(() => {
      mkdirSync(folder, { recursive: true });
      const temporary = join(folder, uniqueName());
      writeFileSync(temporary, this.bytes);
      renameSync(temporary, join(folder, this.name));
    });
  }

  entry(position: number): Pick<Indexed, 'summary' | 'identity'> {
    return this.#json(position);
  }

  /** A run's totals with their zeros missing, so fit only for sums. */
  totals(position: number): Totals {
    return this.#json(this.head.ids.length + position);
  }

  get runs(): Indexed[] {
    const { ids } = this.head;
    return ids.map((_, at) => ({ ...this.entry(at), totals: this.totals(at), words: this.#line(2 * ids.length + at) }));
  }

  /** The positions of the runs whose words hold the term. */
  having(term: string): Set<number> {
    const found = new Set<number>();
    const wanted = Buffer.from(term);
    const starts = this.#starts;
    const first = 2 * this.head.ids.length;
    for (let line = first, at = this.bytes.indexOf(wanted, starts[line]); at >= 0; ) {
      while ((starts[line + 1] as number) <= at) line++;
      found.add(line - first);
      at = this.bytes.indexOf(wanted, starts[++line]);
    }
    return found;
  }

  /** The byte offset of each line after the head. */
  get #starts(): readonly number[] {
    if (this.#offsets) return this.#offsets;
    this.#offsets = [];
    for (let end = this.bytes.indexOf(10); end >= 0; end = this.bytes.indexOf(10, end + 1)) this.#offsets.push(end + 1);
    return this.#offsets;
  }

  #line(index: number): string {
    return this.bytes.toString('utf8', this.#starts[index], (this.#starts[index + 1] as number) - 1);
  }

  #json<T>(index: number): T {
    this.#parsed[index] ??= JSON.parse(this.#line(index));
    return this.#parsed[index] as T;
  }
}
