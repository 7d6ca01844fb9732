// Server-sent events: every event that any process appends to a trace, from the moment that a client connects.
import { statSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { TraceReader } from '../history/read-trace.js';
import { runIds } from '../history/trace.js';
import { ignoreErrors } from '../util/ignore-errors.js';

/** Polling works on network drives and in containers, where change events do not. */
const POLL_MS = 150;
const HEARTBEAT_MS = 5000;
/** A client that falls this far behind is dropped, and may connect again. */
const QUEUED_BYTES_AT_MOST = 8 * 1024 * 1024;

export class EventStream {
  /** With the start of the run ids that each wants. */
  readonly #clients = new Map<ServerResponse, string>();
  readonly #readers = new Map<string, TraceReader>();
  #known = new Set<string>();
  #listedAt = 0;
  #timers: NodeJS.Timeout[] = [];

  constructor(
    private readonly folder: string,
    private readonly running: () => readonly string[],
  ) {}

  add(response: ServerResponse, run = ''): void {
    if (this.#clients.size === 0) this.#start();
    this.#clients.set(response, run);
    response.on('close', () => {
      if (this.#clients.delete(response) && this.#clients.size === 0) this.#stop();
    });
    response.writeHead(200, { 'content-type': 'text/event-stream', 'x-accel-buffering': 'no' });
    response.write('retry: 1000\n: connected\n\n');
  }

  #start(): void {
    this.#known = new Set(runIds(this.folder));
    for (const id of this.running()) {
      const reader = new TraceReader(this.folder, id);
      Array.from(reader.more());
      this.#readers.set(id, reader);
    }
    this.#timers = [
      setInterval(() => ignoreErrors(() => this.#poll()), POLL_MS),
      setInterval(() => this.#send(': heartbeat\n\n'), HEARTBEAT_MS),
    ];
  }

  #stop(): void {
    for (const timer of this.#timers) clearInterval(timer);
    this.#readers.clear();
  }

  #poll(): void {
    // A time stamp may be as coarse as two seconds.
    if (statSync(this.folder).ctimeMs > this.#listedAt - 2100) {
      this.#listedAt = Date.now();
      const ids = runIds(this.folder);
      for (const id of ids) if (!this.#known.has(id)) this.#readers.set(id, new TraceReader(this.folder, id));
      this.#known = new Set(ids);
    }
    for (const [id, reader] of this.#readers) {
      let last: string | undefined;
      const pass = (): void => {
        for (const event of reader.more()) {
          last = event.type;
          this.#send(`id: ${id}:${event.seq}\ndata: ${JSON.stringify(event)}\n\n`, id);
        }
      };
      pass();
      if (reader.isRunning) continue;
      pass();
      this.#readers.delete(id);
      if (last !== 'run-finished') this.#send(`event: lost\ndata: ${JSON.stringify({ run_id: id })}\n\n`, id);
    }
  }

  #send(text: string, runId?: string): void {
    for (const [response, wanted] of this.#clients) {
      if (response.writableLength > QUEUED_BYTES_AT_MOST) response.destroy();
      else if (runId?.startsWith(wanted) ?? true) response.write(text);
    }
  }
}
