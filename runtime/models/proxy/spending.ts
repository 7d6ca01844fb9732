// What the proxy has spent or reserved, in a file for each day. It is kept apart from the traces, so that deleting those frees no budget.

import {
  closeSync,
  existsSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { ignoreErrors } from '../../util/ignore-errors.js';
import { today } from '../../util/instant.js';

const KEPT_DAYS = 31;
const CHUNK_BYTES = 1024 * 1024;

export interface Spender {
  readonly day: string;
  readonly session: string;
  readonly agent?: string;
}

export type Scope = 'session' | 'agent' | 'daily';

const keysOf = ({ day, session, agent }: Spender): Record<Scope, string> => ({
  session: `session ${session}`,
  agent: `${day} agent ${agent}`,
  daily: day,
});

/** Every sum comes from reading the files, so proxies that share them share their budgets. */
export class Spending {
  readonly #sums = new Map<string, number>();
  readonly #offsets = new Map<string, number>();
  #loadedOn: string | undefined;

  constructor(private readonly folder: string) {}

  spent(spender: Spender, scope: Scope): number {
    return this.#sums.get(keysOf(spender)[scope]) ?? 0;
  }

  /** `dollars` is negative for what is given back. Throws where it cannot be recorded. */
  add({ day, session, agent }: Spender, dollars: number): void {
    if (this.#loadedOn !== today()) this.#load();
    // The leading newline ends any partial line that a killed process left.
    this.#catchUp(day, `\n${JSON.stringify({ session, agent, dollars })}\n`);
  }

  #load(): void {
    mkdirSync(this.folder, { recursive: true });
    this.#sums.clear();
    this.#offsets.clear();
    for (const day of readdirSync(this.folder).flatMap((name) => /^[\d-]{10}(?=\.jsonl$)/.exec(name) ?? [])) {
      if (day < today(KEPT_DAYS)) rmSync(join(this.folder, `${day}.jsonl`), { force: true });
      else this.#catchUp(day);
    }
    this.#loadedOn = today();
  }

  #catchUp(day: string, line?: string): void {
    const path = join(this.folder, `${day}.jsonl`);
    if (!existsSync(this.folder)) mkdirSync(this.folder, { recursive: true });
    const descriptor = openSync(path, 'a+');
    try {
      let offset = this.#offsets.get(day) ?? 0;
      if (fstatSync(descriptor).size < offset) offset = 0;
      if (line) writeFileSync(descriptor, line);
      for (const { size } = fstatSync(descriptor); offset < size; ) {
        const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size - offset));
        const end = buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, offset)).lastIndexOf(10) + 1;
        if (end === 0 && buffer.length < CHUNK_BYTES) break;
        for (const text of buffer.toString('utf8', 0, end).split('\n')) if (text) this.#count(day, text);
        offset += end || CHUNK_BYTES;
      }
      this.#offsets.set(day, offset);
    } finally {
      closeSync(descriptor);
    }
  }

  #count(day: string, text: string): void {
    const entry = ignoreErrors(() => JSON.parse(text));
    if (!Number.isFinite(entry?.dollars)) return;
    for (const key of Object.values(keysOf({ ...entry, day })))
      this.#sums.set(key, (this.#sums.get(key) ?? 0) + entry.dollars);
  }
}
