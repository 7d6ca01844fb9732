// The state folder (`.forge`): its layout, and small checksummed records that are read whole or not at all.

import { createHash, randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { ownedName } from '../util/owner.js';

export interface WorkDirectoryLayout {
  readonly root: string;
  readonly cache: string;
  readonly records: string;
  readonly objects: string;
  readonly scratch: string;
  readonly runs: string;
  readonly runIndex: string;
  readonly spending: string;
  /** Present only while outputs are being put in place. */
  readonly journal: string;
  /** Present only from before an append commits until its run has ended in success. */
  readonly appends: string;
  readonly claims: string;
  /** What each pipeline has published. */
  readonly published: string;
}

/** The folders that `forge clean` removes have names that no user's folder is likely to have. */
export function workDirectoryLayout(root: string): WorkDirectoryLayout {
  const cache = join(root, 'cache-v1');
  return {
    root,
    cache,
    records: join(cache, 'records'),
    objects: join(cache, 'objects'),
    scratch: join(root, 'scratch-v1'),
    runs: join(root, 'runs'),
    runIndex: join(root, 'run-index-v1'),
    spending: join(root, 'spending-v1'),
    claims: join(root, 'claims-v1'),
    published: join(root, 'published-v1'),
    appends: join(root, 'appends-v1.json'),
    journal: join(root, 'publishing-v1.json'),
  };
}

export function uniqueName(): string {
  return `${process.pid}-${randomBytes(6).toString('hex')}`;
}

const checksum = (key: string, content: Buffer): string =>
  createHash('sha256').update(key).update(content).digest('hex');

const HEAD_BYTES = 65;

/** A record is a line with its checksum, and then its text. */
function seal(key: string, text: string): Buffer {
  const bytes = Buffer.allocUnsafe(HEAD_BYTES + Buffer.byteLength(text));
  bytes.write(text, HEAD_BYTES);
  bytes.write(`${checksum(key, bytes.subarray(HEAD_BYTES))}\n`);
  return bytes;
}

function unseal(key: string, bytes: Buffer): string | undefined {
  const content = bytes.subarray(HEAD_BYTES);
  return bytes.toString('latin1', 0, HEAD_BYTES) === `${checksum(key, content)}\n` ? content.toString() : undefined;
}

export function sealRecord(key: string, value: unknown): Buffer {
  return seal(key, JSON.stringify(value));
}

export function openRecord<T>(key: string, bytes: Buffer): T | undefined {
  const json = unseal(key, bytes);
  return json === undefined ? undefined : JSON.parse(json);
}

export class WorkDirectory {
  readonly layout: WorkDirectoryLayout;
  /** This command's temporary folder, which is removed when it ends. */
  readonly scratch: string;
  /** The records and objects that this command has read or written, with their sizes where it has seen those. */
  readonly used = new Map<string, number | undefined>();
  hasGrown = false;
  #temporaries = 0;

  constructor(root: string) {
    this.layout = workDirectoryLayout(root);
    this.scratch = join(this.layout.scratch, ownedName());
    try {
      for (const folder of [this.layout.records, this.layout.objects, this.scratch])
        mkdirSync(folder, { recursive: true });
      if (!existsSync(join(root, '.gitignore'))) writeFileSync(join(root, '.gitignore'), '*\n');
    } catch (thrown) {
      fail(
        'write-failed',
        `cannot keep state in ${root}: ${systemReason(thrown)}`,
        'set FORGE_STATE_DIR to a folder that can be written',
      );
    }
  }

  temporaryPath(): string {
    return this.scratch + sep + this.#temporaries++;
  }

  /** A record that is missing, damaged or of another `version` reads as nothing. */
  read<T>(key: string, version = ''): T | undefined {
    const text = this.readText(key, version);
    return text === undefined ? undefined : ignoreErrors(() => JSON.parse(text));
  }

  readText(key: string, version = ''): string | undefined {
    const path = this.layout.records + sep + key;
    // An error costs more than looking first, and in a first run every record is missing.
    const bytes = existsSync(path) ? ignoreErrors(() => readFileSync(path)) : undefined;
    this.used.set(key, bytes?.length);
    return bytes && unseal(key + version, bytes);
  }

  write(key: string, value: unknown, version = ''): void {
    this.writeText(key, JSON.stringify(value), version);
  }

  writeText(key: string, text: string, version = ''): void {
    const bytes = seal(key + version, text);
    this.used.set(key, bytes.length);
    this.hasGrown = true;
    const path = this.layout.records + sep + key;
    // A record that is cut short reads as nothing, so a new one needs no temporary file.
    if (!existsSync(path) && ignoreErrors(() => writeFileSync(path, bytes, { flag: 'wx' }) ?? true)) return;
    const temporary = this.temporaryPath();
    writeFileSync(temporary, bytes);
    renameSync(temporary, path);
  }

  close(): void {
    rmSync(this.scratch, { recursive: true, force: true });
  }
}
