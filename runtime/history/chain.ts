// Each event's hash covers the one before, so an edit anywhere shows. Only the keyed signature at the end shows who made them.

import { createHmac } from 'node:crypto';
import type { RunEvent } from '../events/events.js';
import { sha256 } from '../util/digest.js';
import { configured } from '../util/environment.js';

export const auditKey = (): string | undefined => configured('auditKey');

export const hmac = (key: string, content: string | Uint8Array): string =>
  createHmac('sha256', key).update(content).digest('hex');

const HASH_AT_END = /,"hash":"([0-9a-f]{64})"\}$/;
const HASH_LENGTH = ',"hash":""}'.length + 64;

export class Chain {
  head = '';

  /** The event as a line of a trace, without its line end. */
  link(event: RunEvent, key?: string): string {
    const isSigned = key !== undefined && event.type === 'run-finished';
    const json = JSON.stringify(isSigned ? { ...event, hmac: hmac(key, this.head + JSON.stringify(event)) } : event);
    this.head = sha256(this.head + json);
    return `${json.slice(0, -1)},"hash":"${this.head}"}`;
  }

  /** Whether the line's hash is right, if it has one. The chain continues from that hash, so one edit is reported once. */
  follows(line: string): boolean | undefined {
    const hash = HASH_AT_END.exec(line.slice(-HASH_LENGTH))?.[1];
    if (hash === undefined) return undefined;
    const expected = sha256(`${this.head}${line.slice(0, -HASH_LENGTH)}}`);
    this.head = hash;
    return hash === expected;
  }
}

/** Whether the run that made these events signed them with this key. The caller must have checked their chain. */
export function isSignedWith(key: string, events: readonly RunEvent[]): boolean {
  const last = events.at(-1);
  if (last?.type !== 'run-finished') return false;
  const { hash: _, hmac: signature, ...event } = last;
  return signature === hmac(key, (events.at(-2)?.hash ?? '') + JSON.stringify(event));
}
