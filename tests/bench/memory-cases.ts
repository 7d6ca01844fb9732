// Recall of memory by keywords, and with `BENCH_EMBEDDING=all-minilm` also by the vectors of that Ollama model.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { similarities } from '../../runtime/planner/memory/embeddings.js';
import { DEFAULT_TOKENS, fitToTokens, tokensOf } from '../../runtime/planner/memory/memory.js';
import { rank } from '../../runtime/planner/memory/rank.js';
import { Folder } from './measure.js';

const wordsOf = (text) =>
  text
    .toLowerCase()
    .match(/[a-z]{3,}/g)
    .filter((word) => !/^(the|and|for|are|our|that|with|each|how|what|which|not)$/.test(word));

function readSet() {
  const [facts, queries] = [[], []];
  let context = '';
  for (const line of readFileSync(new URL('memory-set.txt', import.meta.url), 'utf8')
    .trim()
    .split('\n')) {
    if (line[0] === '#') context = line.slice(2);
    else if (line[0] === '?') queries.push({ request: line.slice(2), context, fact: facts.at(-1) });
    // The dates are spread over a year, in no relation to what is asked.
    else if (line[0] !== ';')
      facts.push({
        id: String(facts.length),
        kind: 'fact',
        text: line,
        updated: new Date(Date.now() - ((facts.length * 151) % 365) * 864e5).toISOString(),
      });
  }
  return { facts, queries };
}

export const MEMORY_CASES = {
  async recall() {
    const { facts, queries } = readSet();
    const shared = ({ request, fact }) =>
      wordsOf(request).filter((word) => wordsOf(fact.text).includes(word)).length / wordsOf(request).length;
    assert.ok(facts.length >= 500 && queries.every((query) => shared(query) <= 0.6), 'a request repeats its fact');
    const size = (entries) => entries.reduce((sum, entry) => sum + tokensOf(entry), 0);
    const newest = facts.toSorted((a, b) => b.updated.localeCompare(a.updated)).slice(0, 8);
    const row = (work, some, choose) => {
      const chosen = some.map(choose);
      const recall = some.filter(({ fact }, at) => chosen[at].some(({ id }) => id === fact.id)).length / some.length;
      const saved = 1 - size(chosen.flat()) / some.length / size(facts);
      return {
        work: `${work}, ${some.length} requests`,
        against: `all ${facts.length} facts`,
        figure: `recall ${recall.toFixed(2)}, ${(saved * 100).toFixed(1)}% of tokens saved`,
      };
    };
    const model = process.env.BENCH_EMBEDDING;
    const [near, path] = [new Map(), new Folder().path('vectors.json')];
    for (const query of model ? queries : [])
      near.set(
        query,
        await similarities(
          model,
          query,
          facts.map(({ text }) => text),
          path,
          new AbortController().signal,
        ),
      );
    const rows = (work, vectors) => {
      const recalled = (query) => fitToTokens(rank(facts, query, vectors.get(query)), DEFAULT_TOKENS);
      return [
        row(work, queries, recalled),
        row(
          `${work}, where a word is shared`,
          queries.filter((query) => shared(query) > 0),
          recalled,
        ),
      ];
    };
    return [
      ...rows('Keywords', new Map()),
      ...(model ? rows(`Keywords and ${model}`, near) : []),
      row('The newest 8 facts', queries, () => newest),
    ];
  },
};
