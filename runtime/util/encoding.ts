/** From a byte-order mark, or from the zero bytes that UTF-16 gives to ASCII. */
export function evidentEncoding(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 4)).toString('hex');
  const marks = { fffe0000: 'utf-32le', '0000feff': 'utf-32be', fffe: 'utf-16le', feff: 'utf-16be', efbbbf: 'utf-8' };
  const marked = Object.entries(marks).find(([mark]) => start.startsWith(mark));
  if (marked) return marked[1];
  const head = bytes.subarray(0, 400);
  if (!head.includes(0)) return undefined;
  const zeros = (parity: number): number => head.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  if (zeros(1) > head.length / 4 && zeros(0) < zeros(1) / 4) return 'utf-16le';
  return zeros(0) > head.length / 4 && zeros(1) < zeros(0) / 4 ? 'utf-16be' : undefined;
}

/** Bytes 0x80 to 0x9F. Node 20's own decoder takes them for Latin-1's controls. */
const WINDOWS_1252_EXTRAS = '€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ';

/** What other code pages look like when read as Windows-1252. */
const GIBBERISH = [
  /\uFFFD/,
  /[A-Za-z][‚ƒ„†‡ˆ‰‹˜›¡¢£¤¥¦§¨©¬¯±³¶¸¹¼½¾¿÷][a-z]/,
  /[a-z]{2}[ŠŒŽŸ]/,
  /[À-ÿ]{4}|[^\0-\x7F\xA0]{5}/,
  // UTF-8 that is damaged elsewhere.
  /[ÂÃ][¡-¿]|â€/,
];

/** The bytes as Windows-1252, and where that first looks unlike Western text, if it does. */
export function asWestern(bytes: Uint8Array): { text: string; doubtAt?: number } {
  const text = Buffer.from(bytes)
    .toString('latin1')
    .replace(/[\x80-\x9F]/g, (control) => WINDOWS_1252_EXTRAS[control.charCodeAt(0) - 0x80] as string);
  const doubts = GIBBERISH.map((pattern) => text.search(pattern)).filter((at) => at >= 0);
  return { text, doubtAt: doubts.length > 0 ? Math.min(...doubts) : undefined };
}
