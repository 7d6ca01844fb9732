// A workbook's zip file, whose XML parts are streamed.
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import yauzl from 'yauzl';
import { Aborted, Failure } from '../../diagnostics/diagnostic.js';
import { failSource, type InputFile } from '../format.js';
import { inMib, UNPACKED_LIMIT, unpacksTooFar } from '../limits.js';
import { parseXml, type XmlListener } from './xml.js';

export type ArchiveFile = Pick<InputFile, 'path' | 'shown' | 'signal'>;

export class Archive {
  private constructor(
    private readonly file: ArchiveFile,
    private readonly zip: yauzl.ZipFile,
    private readonly entries: ReadonlyMap<string, yauzl.Entry>,
  ) {}

  static async open(file: ArchiveFile): Promise<Archive> {
    try {
      const zip = await promisify<string, yauzl.Options, yauzl.ZipFile>(yauzl.open)(file.path, { autoClose: false });
      const entries = new Map<string, yauzl.Entry>();
      await new Promise((resolve, reject) => {
        zip.on('entry', (entry: yauzl.Entry) => entries.set(entry.fileName.toLowerCase(), entry));
        zip.on('end', resolve).on('error', (thrown) => [zip.close(), reject(thrown)]);
      });
      return new Archive(file, zip, entries);
    } catch {
      const extension = /\.ods$/i.test(file.shown) ? '.ods' : '.xlsx';
      return failSource(
        `${file.shown} is not a whole ${extension} workbook`,
        `save it again as ${extension}, without a password`,
      );
    }
  }

  has(part: string): boolean {
    return this.entries.has(part.toLowerCase());
  }

  /** The parts, in the zip file's order. It fails if two have one name, as only one of them could be copied. */
  list(): string[] {
    if (this.entries.size !== this.zip.entryCount) this.#damaged('its list of parts', 'a name is there twice');
    return [...this.entries.values()].map(({ fileName }) => fileName).filter((name) => !name.endsWith('/'));
  }

  #damaged(part: string, reason: string): never {
    return failSource(
      `${this.file.shown} is damaged in ${part}: ${reason}`,
      'open it in a spreadsheet program, and save it again',
    );
  }

  async *#reportingDamage<T>(part: string, pieces: AsyncIterable<T>): AsyncGenerator<T> {
    try {
      yield* pieces;
    } catch (thrown) {
      if (thrown instanceof Failure || thrown instanceof Aborted) throw thrown;
      this.#damaged(part, (thrown as Error).message);
    }
  }

  async *#unpack(part: string, most = Infinity): AsyncGenerator<Buffer> {
    const entry = this.entries.get(part.toLowerCase()) ?? this.#damaged(part, 'it is missing');
    // yauzl stops a part that unpacks to more than it says.
    if (entry.uncompressedSize > most || unpacksTooFar(entry.compressedSize, entry.uncompressedSize)) {
      const limit = entry.uncompressedSize > most ? inMib(most) : UNPACKED_LIMIT;
      failSource(`${part} in ${this.file.shown} unpacks to more than the limit of ${limit}`, 'export the sheet as CSV');
    }
    let checksum = 0;
    for await (const chunk of await promisify<yauzl.Entry, Readable>(this.zip.openReadStream.bind(this.zip))(entry)) {
      this.file.signal?.throwIfAborted();
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    if (checksum !== entry.crc32) this.#damaged(part, 'its checksum is wrong');
  }

  async *#decode(part: string, most?: number): AsyncGenerator<string> {
    const decoder = new TextDecoder('utf-8', { fatal: true });
    for await (const chunk of this.#unpack(part, most)) yield decoder.decode(chunk, { stream: true });
  }

  bytes(part: string): AsyncGenerator<Buffer> {
    return this.#reportingDamage(part, this.#unpack(part));
  }

  text(part: string): AsyncGenerator<string> {
    return this.#reportingDamage(part, this.#decode(part));
  }

  /** Yields after each piece, so that the caller can pass on what its listener has collected. */
  stream(part: string, listener: XmlListener, most?: number): AsyncGenerator<void> {
    return this.#reportingDamage(part, parseXml(this.#decode(part, most), listener));
  }

  async read(part: string, listener: XmlListener, most?: number): Promise<void> {
    for await (const _ of this.stream(part, listener, most));
  }

  close(): void {
    this.zip.close();
  }
}
