// The ways in which programs write a secret: escaped, encoded, or only a part of it.

/** The texts that may stand for one character. */
export type Forms = readonly string[];

export interface Spelling {
  readonly characters: readonly Forms[];
  /** How many of the characters make it whole. The last of a Base64 text depends on what follows the secret. */
  readonly required: number;
  /** What may stand between two characters, such as the line breaks of wrapped Base64. */
  readonly separators: Forms;
}

/** Shorter lines of a secret, such as the `}` of a key file, would mask too much that is no secret. */
const LINE_LENGTH_AT_LEAST = 8;
const PASSWORD_LENGTH_AT_LEAST = 4;
/** The Base64 or hex of fewer bytes occurs by chance. */
const ENCODED_BYTES_AT_LEAST = 6;

const WRAPPING: Forms = ['\n', '\r', ' ', '\t', '\\n', '\\r'];
const ENTITIES: Readonly<Record<string, string>> = { '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot', "'": 'apos' };
const CONTROLS: Readonly<Record<string, string>> = { '\n': 'n', '\r': 'r', '\t': 't', '\b': 'b', '\f': 'f', '\v': 'v' };

const pointOf = (character: string): number => character.codePointAt(0) ?? 0;
const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);

/** The same escapes for a character, always in the same order, so that those of two characters can be paired. */
function escapesOf(character: string): string[] {
  const point = pointOf(character);
  const bytes = [...Buffer.from(character)];
  const inHex = (digits: (value: number, width: number) => string): string[] => [
    bytes.map((byte) => `%${digits(byte, 2)}`).join(''),
    bytes.map((byte) => `\\x${digits(byte, 2)}`).join(''),
    character.replace(/./gs, (unit) => `\\u${digits(pointOf(unit), 4)}`),
    point < 0x100 ? `\\x${digits(point, 2)}` : `\\U${digits(point, 8)}`,
    `&#x${digits(point, 1)};`,
  ];
  const lower = (value: number, width: number): string => value.toString(16).padStart(width, '0');
  return [
    character,
    ...inHex(lower),
    ...inHex((value, width) => lower(value, width).toUpperCase()),
    bytes.map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join(''),
    `&#${point};`,
    `&#${String(point).padStart(3, '0')};`,
    `\\${CONTROLS[character] ?? character}`,
    `\\${character}`,
  ];
}

/** The escapes that a format has for a few characters only: those of forms, CSV, SQL, shells and XML. */
function quotingsOf(character: string): string[] {
  const entity = ENTITIES[character];
  return [
    ...(entity ? [`&${entity};`] : []),
    ...(character === ' ' ? ['+'] : []),
    ...(character === '"' ? ['""'] : []),
    ...(character === "'" ? ["''", "'\\''", `'"'"'`] : []),
  ];
}

/** Escaped text is often escaped again, as when a message quotes a line of JSON. */
function escapedAgain(form: string): string[] {
  return [
    form,
    inJson(form),
    inJson(inJson(form)),
    form.replace(/['\\]/g, '\\$&'),
    form.replaceAll('"', '""'),
    form.replace(/[&<>"]/g, (mark) => `&${ENTITIES[mark]};`),
    form.replace(/[^\w.~-]/gu, (mark) => Buffer.from(mark).toString('hex').toUpperCase().replace(/../g, '%$&')),
  ];
}

const knownForms = new Map<string, Forms>();

function formsOf(character: string): Forms {
  const known = knownForms.get(character);
  if (known) return known;
  const escapes = escapesOf(character);
  const withReturn = character === '\n' ? escapesOf('\r').map((form, index) => form + escapes[index]) : [];
  const all = /[a-z\d]/i.test(character)
    ? escapes.filter((form) => form !== `\\${character}`)
    : [...escapes, ...withReturn, ...quotingsOf(character)].flatMap(escapedAgain);
  const forms = [...new Set(all)];
  knownForms.set(character, forms);
  return forms;
}

function asText(text: string): Spelling {
  const characters = [...text.replaceAll('\r\n', '\n')].map(formsOf);
  return { characters, required: characters.length, separators: [] };
}

function asHex(bytes: Buffer): Spelling {
  const characters = [...bytes.toString('hex')].map((digit) => [...new Set([digit, digit.toUpperCase()])]);
  return { characters, required: characters.length, separators: [...WRAPPING, ':'] };
}

/** Base64 takes three bytes at a time, so a secret within a longer text has three spellings, by its `offset`. */
function asBase64(bytes: Buffer, offset: number): Spelling {
  const first = Math.ceil((offset * 8) / 6);
  const encoded = Buffer.concat([Buffer.alloc(offset), bytes]).toString('base64url');
  const characters = [...encoded.slice(first)].map((digit) =>
    digit === '-' || digit === '_' ? [...formsOf(digit), ...formsOf(digit === '-' ? '+' : '/')] : [digit],
  );
  return { characters, required: Math.floor(((offset + bytes.length) * 8) / 6) - first, separators: WRAPPING };
}

const CREDENTIAL_PATTERNS = [
  // The password of a URL ends at its first @ or, where it was not encoded, at its last.
  /^(?:[\w+:.-]+:\/\/|(?!.*:\/\/))[^\s:/@]*:(.+?)@/g,
  /^(?:[\w+:.-]+:\/\/|(?!.*:\/\/))[^\s:/@]*:(.+)@/g,
  /:\/\/([^\s:/@]{16,})[:@]/g,
  /^(?:Bearer|Basic|Token) +(\S+)$/gi,
  // A setting of a query, a connection string or JSON ends at white space and &, or in some formats only at ;.
  ...[String.raw`([^\s;&]+)`, String.raw`([^;\r\n]+)`].map(
    (bare) =>
      new RegExp(
        String.raw`(?:pass(?:word|wd|phrase)?|pwd|secret|token|key|sig(?:nature)?)["']?[ \t]*(?:=|(?<=["'] ?):)[ \t]*` +
          String.raw`(?:"((?:[^"\\]|\\.|"")*)"|'((?:[^'\\]|\\.|'')*)'|\{((?:[^}]|\}\})*)\}|${bare})`,
        'gi',
      ),
  ),
];

/** The credentials within a URL, a connection string or a key file: as they are written there, and decoded. */
function credentialsIn(secret: string): string[] {
  return CREDENTIAL_PATTERNS.flatMap((pattern) => [...secret.matchAll(pattern)])
    .map((match) => match.slice(1).join(''))
    .flatMap((written) => [
      written,
      written.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString()),
      written.replace(/\\(.)|(["'}])\2/g, (_, escaped, doubled) => (escaped === 'n' ? '\n' : (escaped ?? doubled))),
    ])
    .map((credential) => credential.trim())
    .filter((credential) => credential.length >= PASSWORD_LENGTH_AT_LEAST);
}

function encodingsOf(text: string): Spelling[] {
  const bytes = Buffer.from(text);
  if (bytes.length < ENCODED_BYTES_AT_LEAST) return [];
  return [asHex(bytes), ...[0, 1, 2].map((offset) => asBase64(bytes, offset))];
}

/** The spellings of each text that gives a secret away: itself, the credentials within it, and the lines of these. */
export function spellingsOf(secrets: readonly string[]): Map<string, Spelling[]> {
  const wholes = secrets.flatMap((secret) => [secret, secret.trim(), ...credentialsIn(secret.trim())]).filter(Boolean);
  const lines = wholes
    .flatMap((whole) => whole.split('\n'))
    .map((line) => line.trim())
    .filter((line) => line.length >= LINE_LENGTH_AT_LEAST);
  const encoded = new Set(wholes);
  return new Map(
    [...new Set([...wholes, ...lines])].map((text) => [
      text,
      [asText(text), ...(encoded.has(text) ? encodingsOf(text) : [])],
    ]),
  );
}
