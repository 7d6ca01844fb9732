// A file of entries, a line of JSON for each, so that it reads and merges well in git.
import { existsSync, readFileSync } from 'node:fs';
import { type Diagnostic, fail, systemReason, warning } from '../../diagnostics/diagnostic.js';
import { realPath } from '../../project/paths.js';
import { replaceFile } from '../../project/replace-file.js';
import { sha256 } from '../../util/digest.js';
import { evidentEncoding } from '../../util/encoding.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import { type Entry, normalizedText } from './entry.js';

const FORMAT = 1;
const UTF8 = new TextDecoder('utf-8', { fatal: true });

export const idFor = (text: string): string => sha256(normalizedText(text)).slice(0, 8);

/** A line written by hand needs only its text. */
function entryOf(value: Partial<Record<string, unknown>> | undefined, kind: Entry['kind']): Entry | undefined {
  const { text, id = typeof text === 'string' ? idFor(text) : '', updated = '', about, samples } = value ?? {};
  if (typeof text !== 'string' || text.trim() === '' || typeof id !== 'string' || typeof updated !== 'string')
    return undefined;
  if (kind === 'fact') return { id, kind, text, updated };
  return typeof about === 'string' && typeof samples === 'number'
    ? { id, kind, text, updated, about, samples }
    : undefined;
}

interface Line {
  /** As they were, so that a line that is damaged or has keys of a team's own is not lost. */
  readonly bytes: Buffer;
  readonly entry?: Entry;
}

const lineOf = (value: object): Buffer => Buffer.from(JSON.stringify(value));

export class MemoryFile {
  readonly warnings: Diagnostic[] = [];
  #lines: Line[] = [];
  #hasHeader = false;
  #isChanged = false;

  constructor(
    private readonly file: { readonly path: string; readonly shown: string },
    private readonly kind: Entry['kind'],
  ) {
    const lines = this.#read()
      .toString('latin1')
      .replace(/^\xEF\xBB\xBF/, '')
      .split(/\r\n?|\n/);
    if (lines.at(-1) === '') lines.pop();
    for (const [index, line] of lines.entries()) this.#take(Buffer.from(line, 'latin1'), index + 1);
  }

  /** A merge in git may have left two lines for one id, and the newer then counts. */
  get entries(): Entry[] {
    const byId = new Map<string, Entry>();
    for (const { entry } of this.#lines)
      if (entry && entry.updated >= (byId.get(entry.id)?.updated ?? '')) byId.set(entry.id, entry);
    return [...byId.values()];
  }

  put(entry: Entry): void {
    const at = this.#lines.findIndex((line) => line.entry?.id === entry.id);
    const { kind: _, ...fields } = entry;
    const line = { entry, bytes: lineOf({ ...(at >= 0 && JSON.parse(String(this.#lines[at]?.bytes))), ...fields }) };
    this.remove(entry.id);
    this.#lines.splice(at < 0 ? this.#lines.length : at, 0, line);
    this.#isChanged = true;
  }

  remove(id: string): void {
    const kept = this.#lines.filter(({ entry }) => entry?.id !== id);
    this.#isChanged ||= kept.length < this.#lines.length;
    this.#lines = kept;
  }

  save(): void {
    if (!this.#isChanged) return;
    const lines = [
      ...(this.#hasHeader ? [] : [lineOf({ forge_memory: FORMAT })]),
      ...this.#lines.map(({ bytes }) => bytes),
    ];
    replaceFile(
      { ...this.file, path: realPath(this.file.path) },
      Buffer.concat(lines.flatMap((bytes) => [bytes, Buffer.from('\n')])),
    );
  }

  #read(): Buffer {
    try {
      const bytes = existsSync(this.file.path) ? readFileSync(this.file.path) : Buffer.alloc(0);
      const encoding = evidentEncoding(bytes);
      return encoding?.toLowerCase().startsWith('utf-16')
        ? Buffer.from(new TextDecoder(encoding).decode(bytes))
        : bytes;
    } catch (thrown) {
      return fail(
        'unreadable-file',
        `cannot read ${this.file.shown}: ${systemReason(thrown)}`,
        'check its permissions',
      );
    }
  }

  #take(bytes: Buffer, line: number): void {
    const value = ignoreErrors(() => JSON.parse(UTF8.decode(bytes))) ?? undefined;
    const excerpt = bytes.toString().slice(0, 160);
    const place = { file: this.file.shown, line, column: 1, length: Math.max(1, excerpt.length), excerpt };
    if (value?.forge_memory > FORMAT)
      fail('unreadable-file', `${this.file.shown} is in a later format`, place, 'upgrade forge');
    const entry = entryOf(value, this.kind);
    this.#hasHeader ||= value?.forge_memory === FORMAT;
    this.#lines.push({ bytes, entry });
    if (!entry && value?.forge_memory !== FORMAT && excerpt.trim() !== '')
      this.warnings.push(
        warning(
          'memory-damaged',
          'this line is no entry, and is skipped',
          place,
          'write it as {"text": "…"} in UTF-8, or remove it',
        ),
      );
  }
}
