// A text file's characters, whatever its encoding.
import { isUtf8 } from 'node:buffer';
import { fail } from '../diagnostics/diagnostic.js';
import { listed, quoted } from '../diagnostics/wording.js';
import { asWestern, evidentEncoding } from '../util/encoding.js';
import { bytesOf, firstChunkOf } from './bytes.js';
import { countLines } from './csv/records.js';
import { failSource, type InputFile, type Note, placeOf } from './format.js';

export const UTF8 = 'utf-8';
export const WESTERN = 'windows-1252';
const EVIDENCE_BYTES = 256 * 1024;
/** With fewer bytes beyond ASCII than this, a guess from letter frequencies is noise. */
const MIN_SAMPLE_BYTES = 24;

/** The file in pieces that split neither a character of UTF-8 nor a CRLF. */
async function* wholeCharacters(file: InputFile): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of bytesOf(file)) {
    const bytes = Buffer.concat([rest, chunk]);
    const afterSeparator = bytes.findLastIndex((byte) => byte < 0x30 && byte !== 0x0d) + 1;
    const lastLeadByte = (): number => bytes.findLastIndex((byte) => byte >= 0xc0);
    const end = afterSeparator || Math.max(0, lastLeadByte()) || bytes.length;
    yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

/** The letters beyond ASCII of Czech, Slovak, Polish, Hungarian, and Croatian with Slovene. */
const CENTRAL_ALPHABETS = ['áčďéěíňóřšťúůýž', 'áäčďéíĺľňóôŕšťúýž', 'ąćęłńóśźż', 'áéíóöőúüű', 'čćđšž'];

/** A Central European code page, if it makes the bytes several letters of one language, and nothing else. */
async function centralEncoding(evidence: Buffer): Promise<string | undefined> {
  const { default: iconv } = await import('iconv-lite');
  const bytes = Buffer.from([...new Set(evidence)].filter((byte) => byte > 0x7f));
  const western = asWestern(bytes).text;
  return ['windows-1250', 'iso-8859-2'].find((encoding) => {
    const marks = [...iconv.decode(bytes, encoding)];
    const differing = marks.filter((mark, index) => mark !== western[index]).map((mark) => mark.toLowerCase());
    const letters = new Set([...differing, ...(marks.join('').toLowerCase().match(/\p{L}/gu) ?? [])]);
    const fits = (alphabet: string): boolean => [...letters].every((letter) => alphabet.includes(letter));
    return new Set(differing).size > 1 && letters.size > 4 && CENTRAL_ALPHABETS.some(fits);
  });
}

/** The code page that is pinned, or else Windows-1252, unless the text speaks against it. Most cannot be told apart. */
async function legacyEncoding(file: InputFile, notes: Note[], pinned: readonly string[]): Promise<string> {
  const lines: { number: number; raw: string }[] = [];
  let [number, size] = [1, 0];
  for await (const bytes of wholeCharacters(file)) {
    const rawLines = bytes.toString('latin1').split(/\r\n?|\n/);
    for (const [index, raw] of rawLines.entries()) {
      if (index > 0) number++;
      if (/[\x80-\xFF]/.test(raw) && size < EVIDENCE_BYTES) {
        lines.push({ number, raw });
        size += raw.length;
      }
    }
    if (size >= EVIDENCE_BYTES) break;
  }
  const read = lines.map(({ number, raw }) => ({
    number,
    isUtf8: isUtf8(Buffer.from(raw, 'latin1')),
    ...asWestern(Buffer.from(raw, 'latin1')),
  }));
  const first = read.find((line) => !line.isUtf8) ?? read[0] ?? { number: 1, text: '' };
  if (read.filter((line) => line.isUtf8).length * 2 >= read.length)
    fail(
      'source-invalid',
      `${file.shown} is UTF-8 in part, but not ${read.every((line) => line.isUtf8) ? 'throughout' : `on line ${first.number}`}`,
      placeOf(file, { line: first.number, text: first.text }),
      'save all of it in one encoding',
    );
  const evidence = Buffer.from(lines.map(({ raw }) => raw).join('\n'), 'latin1');
  const chosen = async (encoding: string, isSure: boolean): Promise<string> => {
    const raw = Buffer.from(lines.find(({ number }) => number === first.number)?.raw ?? '', 'latin1');
    const text = (await import('iconv-lite')).default.decode(raw, encoding);
    const word = /[^\s,;|"]{0,20}[^\0-\x7F][^\s,;|"]{0,20}/.exec(text)?.[0] ?? '';
    const name = encoding.replace(/^w|iso/, (start) => start.toUpperCase());
    notes.push({
      text: `read as ${name}, in which line ${first.number} has ${quoted(word)}`,
      option: isSure ? undefined : 'encoding',
    });
    return encoding;
  };
  const central = await centralEncoding(evidence);
  if (central) return chosen(central, pinned.includes(central));
  const looksWestern = read.every(({ doubtAt }) => doubtAt === undefined);
  const [onlyPin, otherPin] = pinned;
  if (onlyPin && !otherPin) return chosen(onlyPin, onlyPin !== WESTERN || looksWestern);
  const guesses = (await import('chardet')).default
    .analyse(evidence.subarray(0, 32 * 1024))
    .filter(({ name }) => !/^(UTF|ASCII)/.test(name));
  const isWestern = ({ name }: { name: string }): boolean => /^(ISO-8859-1|windows-1252)$/.test(name);
  const hasEnoughBytes = evidence.filter((byte) => byte > 0x7f).length >= MIN_SAMPLE_BYTES;
  const outvoted =
    hasEnoughBytes && (guesses[0]?.confidence ?? 0) > Math.max(30, 1.5 * (guesses.find(isWestern)?.confidence ?? 0));
  const doubted = read.find(({ doubtAt }) => doubtAt !== undefined) ?? (outvoted ? first : undefined);
  if (doubted) {
    const others = hasEnoughBytes ? guesses.filter((guess) => !isWestern(guess)) : [];
    const likely = others.slice(0, 2).map(({ name }) => name.toLowerCase());
    const choices = [
      ...new Set([...likely, 'windows-1252', 'windows-1250', 'windows-1251', 'macintosh', 'cp850', 'shift_jis']),
    ];
    fail(
      'source-ambiguous',
      `${file.shown} is not UTF-8, and line ${doubted.number} does not read as Windows-1252`,
      placeOf(file, { line: doubted.number, text: doubted.text }),
      `add its encoding to the source, as in encoding: ${choices[0]}; others are ${listed(choices.slice(1))}`,
    );
  }
  return chosen(WESTERN, false);
}

/** In `quick` mode, a file that starts as UTF-8 is assumed to be UTF-8 throughout. */
export async function encodingOf(
  file: InputFile,
  declared: string | undefined,
  mode: 'quick' | 'thorough',
  notes: Note[],
  pinned: readonly string[] = [],
): Promise<string> {
  const head = await firstChunkOf(file);
  const signatures = {
    'a workbook or a zip file': '504b0304',
    'an old .xls workbook': 'd0cf11e0',
    'a gzip file': '1f8b08',
    'a Parquet file': '5041523115',
  };
  const [otherFormat] =
    Object.entries(signatures).find(([, start]) => head.toString('hex', 0, 5).startsWith(start)) ?? [];
  if (otherFormat)
    failSource(`${file.shown} is ${otherFormat}, not text`, 'give it the right extension, or export it as CSV');
  const evident = evidentEncoding(head);
  if (evident && evident !== UTF8) notes.push({ text: `read as ${evident.toUpperCase()}` });
  if (evident) return evident;
  if (declared) return declared.toLowerCase().replace(/^utf-?8(-sig)?$/, UTF8);
  // The head may end inside a character.
  if (mode === 'quick' && isUtf8(head.subarray(0, head.findLastIndex((byte) => byte < 0x80) + 1))) return UTF8;
  for await (const bytes of wholeCharacters(file)) if (!isUtf8(bytes)) return legacyEncoding(file, notes, pinned);
  return UTF8;
}

/** Fails with the line, for a file that was found not to be in its encoding. */
export async function failUndecodable(file: InputFile, encoding: string): Promise<never> {
  for await (const _ of textOf(file, encoding));
  return failSource(`${file.shown} changed while it was read`, 'run again');
}

/** Without its byte-order mark. It fails at a byte that the encoding does not have. */
export async function* textOf(file: InputFile, encoding: string): AsyncGenerator<string> {
  let line = 1;
  const refuse = (text: string): never => {
    const before = text.slice(0, Math.max(0, text.indexOf('\uFFFD')));
    const number = line + countLines(before);
    const excerpt =
      text.slice(Math.max(before.lastIndexOf('\n'), before.lastIndexOf('\r')) + 1).split(/[\r\n]/, 1)[0] ?? '';
    return fail(
      'source-invalid',
      `line ${number} of ${file.shown} is not ${encoding.toUpperCase()} text`,
      placeOf(file, { line: number, text: excerpt }),
      "fix the line, or set the source's encoding",
    );
  };
  if (encoding === UTF8) {
    const decoder = new TextDecoder();
    for await (const bytes of wholeCharacters(file)) {
      const text = decoder.decode(bytes, { stream: true });
      if (text.includes('\uFFFD') && !isUtf8(bytes)) refuse(text);
      line += countLines(text);
      yield text;
    }
    if (decoder.decode() !== '') refuse('');
    return;
  }
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(encoding) || /^(hex|base64)$/.test(encoding))
    fail(
      'invalid-value',
      `there is no encoding ${quoted(encoding)}`,
      'write one such as utf-8, windows-1252 or shift_jis',
    );
  const decoder = iconv.getDecoder(encoding);
  let size = 0;
  for await (const bytes of bytesOf(file)) {
    const text = decoder.write(bytes);
    if (text.includes('\uFFFD') && !encoding.startsWith('utf')) refuse(text);
    line += countLines(text);
    size += bytes.length;
    yield text;
  }
  const last = decoder.end() ?? '';
  if (last.includes('\uFFFD') || (/^utf-?16/.test(encoding) && size % 2 === 1)) refuse(last);
  yield last;
}
