// A workbook's zip file, whose XML parts are streamed.
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { SaxesParser } from 'saxes';
import yauzl from 'yauzl';
import { Aborted, Failure, fail } from '../../diagnostics/diagnostic.js';
import type { InputFile } from '../format.js';
import { inMib, READ_LIMITS } from '../limits.js';

/** Names come without their prefix. */
export interface XmlListener {
  open?(name: string, attributes: Readonly<Record<string, string | undefined>>): void;
  text?(text: string): void;
  close?(name: string): void;
}

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

export class Archive {
  private constructor(
    private readonly file: InputFile,
    private readonly zip: yauzl.ZipFile,
    private readonly entries: ReadonlyMap<string, yauzl.Entry>,
  ) {}

  static async open(file: InputFile): Promise<Archive> {
    try {
      const zip = await promisify<string, yauzl.Options, yauzl.ZipFile>(yauzl.open)(file.path, { autoClose: false });
      const entries = new Map<string, yauzl.Entry>();
      await new Promise((resolve, reject) => {
        zip.on('entry', (entry: yauzl.Entry) => entries.set(entry.fileName.toLowerCase(), entry));
        zip.on('end', resolve).on('error', (thrown) => [zip.close(), reject(thrown)]);
      });
      return new Archive(file, zip, entries);
    } catch {
      return fail(
        'source-invalid',
        `${file.shown} is not a whole .xlsx workbook`,
        undefined,
        'save it again as .xlsx, without a password',
      );
    }
  }

  has(part: string): boolean {
    return this.entries.has(part.toLowerCase());
  }

  /** Yields after each piece, so that the caller can pass on what it has heard. */
  async *stream(part: string, listener: XmlListener, most: number = READ_LIMITS.unpackedBytes): AsyncGenerator<void> {
    const { shown, signal } = this.file;
    const damaged = (reason: string): never =>
      fail(
        'source-invalid',
        `${shown} is damaged in ${part}: ${reason}`,
        undefined,
        'open it in a spreadsheet program, and save it again',
      );
    const entry = this.entries.get(part.toLowerCase()) ?? damaged('it is missing');
    // yauzl stops a part that unpacks to more than it says.
    if (entry.uncompressedSize > most)
      fail(
        'source-invalid',
        `${part} in ${shown} unpacks to more than ${inMib(most)}`,
        undefined,
        'export the sheet as CSV',
      );
    const parser = new SaxesParser({ position: false, xmlns: false });
    parser.on('opentag', ({ name, attributes }) => listener.open?.(localName(name), attributes));
    parser.on('closetag', ({ name }) => listener.close?.(localName(name)));
    for (const event of ['text', 'cdata'] as const) parser.on(event, (text) => listener.text?.(text));
    try {
      const bytes = await promisify<yauzl.Entry, Readable>(this.zip.openReadStream.bind(this.zip))(entry);
      const decoder = new TextDecoder('utf-8', { fatal: true });
      let checksum = 0;
      for await (const chunk of bytes) {
        signal?.throwIfAborted();
        checksum = crc32(chunk, checksum);
        parser.write(decoder.decode(chunk, { stream: true }));
        yield;
      }
      parser.close();
      if (checksum !== entry.crc32) damaged('its checksum is wrong');
    } catch (thrown) {
      if (thrown instanceof Failure || thrown instanceof Aborted) throw thrown;
      damaged((thrown as Error).message);
    }
  }

  async read(part: string, listener: XmlListener, most?: number): Promise<void> {
    for await (const _ of this.stream(part, listener, most));
  }

  close(): void {
    this.zip.close();
  }
}
