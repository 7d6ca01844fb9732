// DuckDB and the scans read only plain UTF-8, so a file that is packed or in another encoding is copied first.
import { transcode } from 'node:buffer';
import { statSync } from 'node:fs';
import { ignoreErrors } from '../util/ignore-errors.js';
import { bytesOf } from './bytes.js';
import { failUndecodable, textOf, UTF8 } from './decode.js';
import type { InputFile } from './format.js';
import { normalizedCopy } from './normalized-copy.js';

async function* fromUtf16(file: InputFile, encoding: string): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of bytesOf(file)) {
    const bytes = Buffer.concat([rest, chunk]);
    let end = bytes.length - (bytes.length % 2);
    // A surrogate stays with its other half.
    if (((bytes[end - (encoding === 'utf-16le' ? 1 : 2)] ?? 0) & 0xfc) === 0xd8) end -= 2;
    rest = Buffer.from(bytes.subarray(end));
    const units = encoding === 'utf-16le' ? bytes.subarray(0, end) : bytes.subarray(0, end).swap16();
    yield ignoreErrors(() => transcode(units, 'utf16le', 'utf8')) ?? Buffer.from(units.toString('utf16le'));
  }
  if (rest.length > 0) await failUndecodable(file, encoding);
}

/** `characters` has the character of each byte from 0x80. Looking bytes up is several times faster than making a text. */
async function* fromCodePage(file: InputFile, encoding: string, characters: string): AsyncGenerator<Buffer> {
  const table = [...characters].map((character) => (character === '\uFFFD' ? undefined : Buffer.from(character)));
  const convert = (bytes: Buffer): Buffer | undefined => {
    const out = Buffer.allocUnsafe(3 * bytes.length);
    let length = 0;
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      if (byte < 0x80) out[length++] = byte;
      else {
        const encoded = table[byte - 0x80];
        if (!encoded) return undefined;
        for (let index = 0; index < encoded.length; index++) out[length++] = encoded[index] as number;
      }
    }
    return out.subarray(0, length);
  };
  for await (const bytes of bytesOf(file)) yield convert(bytes) ?? (await failUndecodable(file, encoding));
}

async function* utf8Of(file: InputFile, encoding: string): AsyncGenerator<Buffer | string> {
  if (encoding === UTF8) return yield* bytesOf(file);
  if (/^utf-16[lb]e$/.test(encoding)) return yield* fromUtf16(file, encoding);
  const { default: iconv } = await import('iconv-lite');
  if (!/^(windows-125|iso-8859-|latin|cp125)/.test(encoding) || !iconv.encodingExists(encoding))
    return yield* textOf(file, encoding);
  yield* fromCodePage(
    file,
    encoding,
    iconv.decode(Buffer.from(Array.from({ length: 0x80 }, (_, index) => 0x80 + index)), encoding),
  );
}

/** The file itself where it is UTF-8 and not packed. Either may start with a byte-order mark. */
export async function utf8Copy(file: InputFile, encoding: string): Promise<InputFile> {
  if (encoding === UTF8 && !file.gzip) return file;
  const spare = `${file.spare}-${encoding.replace(/\W/g, '')}`;
  const copy = await normalizedCopy({ ...file, spare }, () => utf8Of(file, encoding));
  return { ...copy, bytes: statSync(copy.path).size };
}
