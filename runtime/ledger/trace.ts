import { randomBytes } from 'node:crypto';
import { closeSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { RunEvent } from '../engine/events.js';

export const TRACE_FILE = /^\d{8}T\d{9}Z-[0-9a-f]{6}\.jsonl$/;

/** Ids sort by time. */
export function newRunId(): string {
  return `${new Date().toISOString().replace(/[-:.]/g, '')}-${randomBytes(3).toString('hex')}`;
}

/** Appends each event as it happens, so that a killed run keeps its story. It never fails the run. */
export class Trace {
  #descriptor: number | undefined;
  /** Why the trace is incomplete, if it is. */
  problem: unknown;

  constructor(folder: string, runId: string) {
    this.#attempt(() => {
      mkdirSync(folder, { recursive: true });
      this.#descriptor = openSync(join(folder, `${runId}.jsonl`), 'ax');
    });
  }

  append(event: RunEvent): void {
    const descriptor = this.#descriptor;
    if (descriptor !== undefined && !this.problem)
      this.#attempt(() => writeFileSync(descriptor, `${JSON.stringify(event)}\n`));
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
  }

  #attempt(work: () => void): void {
    try {
      work();
    } catch (thrown) {
      this.problem = thrown;
    }
  }
}
