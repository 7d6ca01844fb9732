// Reads a trace, which may still be growing, and may be damaged anywhere.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { basename } from 'node:path';
import { type Diagnostic, systemReason, warning } from '../diagnostics/diagnostic.js';
import type { RunEvent } from '../events/events.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { isAlive } from '../util/owner.js';
import { Chain } from './chain.js';
import { tracePath } from './trace.js';
import { validateEvent } from './validators.js';

const CHUNK_BYTES = 4 * 1024 * 1024;
/** A run on another machine counts as running until its trace has not changed for this long. */
const SILENT_MS_AT_MOST = 3_600_000;

export class TraceReader {
  readonly path: string;
  /** The first damage found. The events that can be read are still returned. */
  damage: string | undefined;
  /** Traces written before events had hashes have none. */
  isChained: boolean | undefined;
  readonly #chain = new Chain();
  #offset = 0;
  #lines = 0;
  #modifiedMs = 0;
  #owner: string | undefined;
  #isFinished = false;

  constructor(
    folder: string,
    readonly runId: string,
  ) {
    this.path = tracePath(folder, runId);
  }

  /** Whether more events may be appended. */
  get isRunning(): boolean {
    if (this.#isFinished) return false;
    const silentMs = Date.now() - this.#modifiedMs;
    if (this.#lines === 0) return silentMs < 2000;
    return this.#owner !== undefined && (isAlive(this.#owner) ?? silentMs < SILENT_MS_AT_MOST);
  }

  /** The events since the last call. A last line with no end is still being written, or was torn by a kill. */
  *more(): Generator<RunEvent> {
    let descriptor: number | undefined;
    try {
      descriptor = openSync(this.path, 'r');
      const { size, mtimeMs } = fstatSync(descriptor);
      this.#modifiedMs = mtimeMs;
      for (let length = CHUNK_BYTES; this.#offset < size; ) {
        const buffer = Buffer.allocUnsafe(Math.min(length, size - this.#offset));
        const bytes = buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, this.#offset));
        if (!bytes.includes(10)) {
          if (bytes.length === length) length *= 2;
          else if (this.#lines === 0 && bytes[0] !== 123) return void this.#noteDamage('is no trace');
          else return;
        }
        for (let from = 0, end = bytes.indexOf(10); end >= 0; from = end + 1, end = bytes.indexOf(10, from)) {
          this.#offset += end + 1 - from;
          const event = this.#parse(bytes.toString('utf8', from, end).trimEnd());
          if (event) yield event;
        }
      }
    } catch (thrown) {
      this.#noteDamage(`cannot be read: ${systemReason(thrown)}`);
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  #noteDamage(damage: string): undefined {
    this.damage ??= damage;
  }

  #parse(line: string): RunEvent | undefined {
    const number = ++this.#lines;
    const event: RunEvent | undefined = ignoreErrors(() => JSON.parse(line));
    const follows = this.#chain.follows(line);
    this.isChained ??= follows !== undefined;
    if (number === 1 && event?.type === 'run-started' && event.format > 1)
      return this.#noteDamage(`has format ${Number(event.format)}, and needs a newer forge`);
    if (!event || !validateEvent(event) || Number.isNaN(Date.parse(event.time)))
      return this.#noteDamage(`has no event on line ${number}`);
    if (follows === false || this.isChained !== (follows !== undefined) || event.seq !== number - 1)
      this.#noteDamage(`was edited on or just before line ${number}`);
    if (event.run_id !== this.runId) this.#noteDamage('holds the events of another run');
    if (event.type === 'run-started') this.#owner = event.owner;
    if (event.type === 'run-finished') this.#isFinished = true;
    return event;
  }
}

export interface WholeTrace {
  readonly runId: string;
  readonly events: readonly RunEvent[];
  readonly isRunning: boolean;
  readonly isChained: boolean;
  readonly damage?: string;
}

export function readTrace(folder: string, runId: string): WholeTrace {
  const reader = new TraceReader(folder, runId);
  const events = [...reader.more()];
  const { isRunning, isChained = false, damage } = reader;
  // The run may have written its last events just before its process was found to have ended.
  if (!isRunning) events.push(...reader.more());
  return { runId, events, isRunning, isChained, damage };
}

export function damageWarning(runId: string, damage: string): Diagnostic {
  return warning(
    'trace-damaged',
    `the trace ${basename(tracePath('', runId))} ${damage}`,
    `\`forge runs --delete ${runId}\` removes it`,
  );
}
