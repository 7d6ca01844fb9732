// Vectors from an Ollama embedding model. Those of entries are kept, so each is asked for once.

import { readFileSync } from 'node:fs';
import { ollama, ollamaClient } from '../../models/providers/ollama.js';
import { callServer } from '../../models/retries.js';
import { replaceFile } from '../../project/replace-file.js';
import { sha256 } from '../../util/digest.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import type { MemoryQuery } from './rank.js';

const TIMEOUT_MS = 60_000;
const BATCH = 64;
/** Models differ in how alike they find any two texts, so the floor is measured from these. */
const UNRELATED = [
  'The heron stood still in the reeds.',
  'Fold the egg whites in gently.',
  'Saturn has faint outer rings.',
];
const MARGIN = 0.1;
const COSINE_AT_LEAST = 0.2;
/** These were trained with a request and an entry marked as such, which Ollama leaves to its caller. */
const PREFIXES: readonly (readonly [model: RegExp, request: string, entry: string])[] = [
  [/nomic-embed/i, 'search_query: ', 'search_document: '],
  [/embeddinggemma/i, 'task: search result | query: ', 'title: none | text: '],
  [
    /mxbai-embed-large|bge-large|snowflake-arctic-embed(:|$)/i,
    'Represent this sentence for searching relevant passages: ',
    '',
  ],
];

function cosine(a: readonly number[], b: readonly number[]): number {
  const dot = (x: readonly number[], y: readonly number[]): number =>
    x.reduce((sum, value, at) => sum + value * (y[at] ?? 0), 0);
  return a.length === b.length ? dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b)) || 0 : 0;
}

/** How much nearer to the request each entry is than an unrelated text would be. Below 0, it is no nearer. */
export async function similarities(
  name: string,
  wanted: MemoryQuery,
  entries: readonly string[],
  path: string,
  signal: AbortSignal,
): Promise<number[]> {
  const [, asRequest = '', asEntry = ''] = PREFIXES.find(([model]) => model.test(name)) ?? [];
  const request = asRequest + wanted.request + (wanted.context ? ` (${wanted.context})` : '');
  const texts = [...UNRELATED, ...entries].map((text) => asEntry + text);
  const keyOf = (text: string): string => sha256(`${name}\0${text}`);
  const known =
    ignoreErrors(() => new Map<string, number[]>(JSON.parse(readFileSync(path, 'utf8')))) ??
    new Map<string, number[]>();
  const missing = [request, ...texts.filter((text) => !Array.isArray(known.get(keyOf(text))))];
  for (let from = 0; from < missing.length; from += BATCH) {
    const input = missing.slice(from, from + BATCH);
    const { embeddings } = await callServer(ollama({ name }), TIMEOUT_MS, signal, (limited) =>
      ollamaClient({}, limited).embed({ model: name, input }),
    );
    for (const [at, text] of input.entries())
      known.set(
        keyOf(text),
        Array.from(embeddings?.[at] ?? [], (value) => Number(Number(value).toPrecision(5))),
      );
  }
  const vectors = texts.map((text) => [keyOf(text), known.get(keyOf(text)) ?? []] as const);
  if (missing.length > 1) ignoreErrors(() => replaceFile({ path, shown: path }, JSON.stringify(vectors)));
  const cosines = vectors.map(([, vector]) => cosine(known.get(keyOf(request)) ?? [], vector));
  const floor = Math.max(COSINE_AT_LEAST, ...cosines.splice(0, UNRELATED.length).map((each) => each + MARGIN));
  return cosines.map((each) => each - floor);
}
