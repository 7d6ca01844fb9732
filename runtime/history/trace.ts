import { randomBytes } from 'node:crypto';
import { closeSync, constants, existsSync, mkdirSync, openSync, readdirSync, writeFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import type { RunEvent } from '../events/events.js';
import type { Project } from '../project/options.js';
import { BatchedWriter } from '../util/batched-writer.js';
import { sha256 } from '../util/digest.js';
import { auditKey, Chain } from './chain.js';

const TRACE_FILE = /^\d{8}T\d{9}Z-[0-9a-f]{6}\.jsonl$/;

/** What the ids of runs that start at this time begin with. Ids sort by time. */
export const idAt = (time: Date): string => time.toISOString().replace(/[-:.]/g, '');

export const timeOfId = (id: string): string =>
  id.replace(/^(....)(..)(..)T(..)(..)(..)(...).*/, '$1-$2-$3T$4:$5:$6.$7Z');

export function newRunId(): string {
  return `${idAt(new Date())}-${randomBytes(3).toString('hex')}`;
}

/**
 * Tells apart the pipelines that share a state folder. The spec's path is relative, so that a project can move, and
 * hashed, so that an export shows no folder names.
 */
export const pipelineId = ({ stateDir, spec }: Project): string =>
  sha256(relative(stateDir, spec.path).replaceAll(sep, '/')).slice(0, 16);

export const tracePath = (folder: string, runId: string): string => join(folder, `${runId}.jsonl`);

/** Oldest first. */
export function runIds(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder) : [];
  return names
    .filter((name) => TRACE_FILE.test(name))
    .map((name) => name.slice(0, -'.jsonl'.length))
    .sort();
}

/** These come in thousands, and record no action, so a kill may lose the last few. */
const isRoutine = (event: RunEvent): boolean =>
  (event.type === 'task-finished' && event.status === 'cached') ||
  (event.type === 'assertion-checked' && event.status === 'passed');

/** Appends each event as it happens, so that a killed run keeps its trace. A write error never fails the run. */
export class Trace {
  readonly #chain = new Chain();
  readonly #key = auditKey();
  readonly #lines = new BatchedWriter((text) => this.#write(text));
  readonly #path: string;
  #descriptor: number | undefined;
  /** Why the trace is incomplete, if it is. */
  problem: unknown;

  constructor(folder: string, runId: string) {
    this.#path = tracePath(folder, runId);
    this.#catchProblem(() => {
      mkdirSync(folder, { recursive: true });
      this.#descriptor = openSync(this.#path, 'ax');
    });
  }

  append(event: RunEvent): void {
    const line = `${this.#chain.link(event, this.#key)}\n`;
    if (isRoutine(event)) this.#lines.later(line);
    else this.#lines.now(line);
  }

  /** The file is opened again if more is appended. */
  close(): void {
    this.#lines.now('');
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }

  #write(text: string): void {
    if (this.problem || text === '') return;
    this.#catchProblem(() => {
      this.#descriptor ??= openSync(this.#path, constants.O_WRONLY | constants.O_APPEND);
      writeFileSync(this.#descriptor, text);
    });
  }

  #catchProblem(work: () => void): void {
    try {
      work();
    } catch (thrown) {
      this.problem = thrown;
    }
  }
}
