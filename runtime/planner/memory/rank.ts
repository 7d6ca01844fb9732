// Which entries bear on a request: keywords, meaning and recency, above a floor.
import MiniSearch from 'minisearch';
import { stemmer } from 'stemmer';
import { ageInDays, type Entry } from './entry.js';

/** An entry is relevant from this share of the best keyword score. */
const KEYWORD_FLOOR = 0.2;
/** The weight of keywords when there are embeddings too, whose best match has the weight 1. */
const KEYWORD_WEIGHT = 0.25;
/** The names of tables and columns say less than the request. */
const CONTEXT_WEIGHT = 0.3;
const RECENCY_WEIGHT = 0.02;
const HALF_LIFE_DAYS = 30;

const STOP_WORDS = new Set(
  `a about all also an and any are as at be been but by can did do does each every for from get give had has have how i if in into is it its list
  many me much my no not of on one or our out per s should show so than that the their them then there these they this those to us was we were what when
  where which while who whose will with would you your table column row rows number total count`.split(/\s+/),
);
const WORDS = new Intl.Segmenter('und', { granularity: 'word' });
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}]{2,}/gu;

/** `netRevenue` and `net_revenue` are two words. Where words have no spaces, pairs of characters match however a text was cut. */
function tokenize(text: string): string[] {
  const spaced = text
    .normalize('NFKC')
    .replace(/(?<=\p{Ll})(?=\p{Lu})|[_.:'’]/gu, ' ')
    .toLowerCase();
  const pairs = (spaced.match(UNSPACED) ?? []).flatMap((run) =>
    [...run].slice(1).map((second, at, rest) => (at === 0 ? [...run][0] : rest[at - 1]) + second),
  );
  const words = Array.from(WORDS.segment(spaced.replace(UNSPACED, ' ')), ({ segment, isWordLike }) =>
    isWordLike ? segment : '',
  );
  return [
    ...pairs,
    ...words
      .filter((word) => word && !STOP_WORDS.has(word))
      .map((word) => stemmer(word.normalize('NFD').replace(/[\u0300-\u036F]/g, ''))),
  ];
}

export const searchText = (entry: Entry): string => (entry.kind === 'lesson' ? entry.about : entry.text);

export interface MemoryQuery {
  readonly request: string;
  /** The names of its tables and columns. */
  readonly context?: string;
}

export type Scored = Entry & { readonly score: number };

function keywordScores(entries: readonly Entry[], { request, context = '' }: MemoryQuery): Map<number, number> {
  const index = new MiniSearch({ fields: ['text'], tokenize, processTerm: (term) => term });
  index.addAll(entries.map((entry, id) => ({ id, text: searchText(entry) })));
  const weights = new Map([
    ...tokenize(context).map((term) => [term, CONTEXT_WEIGHT] as const),
    ...tokenize(request).map((term) => [term, 1] as const),
  ]);
  const scores = new Map<number, number>();
  for (const [term, weight] of weights) {
    // The stemmer knows only English, so the endings of other languages are met by near matches.
    const loose = {
      tokenize: (): string[] => [term],
      prefix: term.length >= 5,
      fuzzy: term.length >= 6 && /[^ -~]/.test(term) ? 2 : term.length >= 7 && 1,
    };
    for (const { id, score } of index.search(term, loose)) scores.set(id, (scores.get(id) ?? 0) + weight * score);
  }
  return scores;
}

/** Best first. `similarities` are above 0 for entries near the request in meaning, where there is an embedding model. */
export function rank(entries: readonly Entry[], wanted: MemoryQuery, similarities: readonly number[] = []): Scored[] {
  const keywords = keywordScores(entries, wanted);
  const best = [...keywords.values()].reduce((most, score) => Math.max(most, score), 0) || 1;
  const nearest = similarities.reduce((most, each) => Math.max(most, each), 0);
  const scored = entries.flatMap((entry, id) => {
    const recency = 0.5 ** (ageInDays(entry) / HALF_LIFE_DAYS);
    const byWords = (keywords.get(id) ?? 0) / best;
    const byMeaning = nearest && Math.max(0, similarities[id] ?? 0) / nearest;
    if (byWords < KEYWORD_FLOOR && byMeaning <= 0) return [];
    const score =
      (byWords * (nearest > 0 ? KEYWORD_WEIGHT : 1) + byMeaning) * (entry.kind === 'lesson' ? recency : 1) +
      RECENCY_WEIGHT * recency;
    return [{ ...entry, score: Math.round(score * 1000) / 1000 }];
  });
  return scored.sort((a, b) => b.score - a.score);
}
