// What differs between two entries, as lines that a reviewer can read.
import { diffArrays } from 'diff';
import { type Data, entriesOf, type Fields, inline, listOf } from '../plan/definition.js';
import type { Pinned } from '../plan/plan.js';
import type { LockEntry } from './lock.js';

interface DetailLine {
  readonly sign: '+' | '-' | ' ';
  readonly text: string;
}

export interface Detail {
  /** A key of the spec, such as `ops` or `assert`; or `columns`, `values`. */
  readonly part: string;
  readonly lines: readonly DetailLine[];
}

const CONTEXT_LINES = 2;

function linesOf(part: string, data: Data | undefined): string[] {
  if (part === 'sql' || part === 'script') return data === undefined ? [] : String(data).split('\n');
  if (part === 'run') return data === undefined ? [] : [inline(data)];
  return listOf(data).flatMap((item) => {
    const [[name, args] = []] = part === 'ops' ? entriesOf(item) : [];
    // An op that makes several columns gets a line for each, so that the one that changed stands out.
    if (name === 'derive' || name === 'cast' || name === 'rename')
      return entriesOf(args).map(([key, value]) => `${name}: ${key}: ${inline(value)}`);
    return ['columns', 'env', 'scripts'].includes(part)
      ? entriesOf(item).map(([key, value]) => `${key}: ${inline(value)}`)
      : inline(item);
  });
}

function compare(part: string, before: readonly string[], after: readonly string[], context: number): Detail[] {
  const all = diffArrays([...before], [...after]).flatMap(({ added, removed, value }) =>
    value.map((text): DetailLine => ({ sign: added ? '+' : removed ? '-' : ' ', text })),
  );
  const lines = all.filter((_, index) =>
    all.slice(Math.max(0, index - context), index + context + 1).some(({ sign }) => sign !== ' '),
  );
  return lines.length > 0 ? [{ part, lines }] : [];
}

export function definitionDetails(before: Fields = {}, after: Fields = {}): Detail[] {
  return [...new Set([...Object.keys(after), ...Object.keys(before)])].flatMap((part) =>
    compare(
      part === 'columns' ? 'declared columns' : part,
      linesOf(part, before[part]),
      linesOf(part, after[part]),
      ['sql', 'script', 'ops'].includes(part) ? CONTEXT_LINES : 0,
    ),
  );
}

const choiceLines = (choices: Pinned = []): string[] =>
  choices.flatMap(([key, texts]) => texts.map((text) => `${key}: ${/^\s$/.test(text) ? JSON.stringify(text) : text}`));

export function entryDetails(before: LockEntry | undefined, after: LockEntry | undefined): Detail[] {
  const part = (name: string, lines: (entry: LockEntry) => readonly string[]): Detail[] =>
    compare(name, before ? lines(before) : [], after ? lines(after) : [], 0);
  return [
    ...definitionDetails(before?.definition.fields, after?.definition.fields),
    ...part('written by', ({ answer }) => (answer ? [inline(answer.model)] : [])),
    ...definitionDetails(before?.answer?.plan, after?.answer?.plan).map(({ part, lines }) => ({
      part: `${part} (the model's)`,
      lines,
    })),
    ...part('values', ({ values }) => choiceLines(values)),
    ...part('columns', ({ columns }) => columns.map(({ name, type }) => `${name}: ${type}`)),
    ...part('sparse', ({ sparse }) => sparse),
    ...part('empty', ({ empty = [] }) => empty),
    ...part('layout', ({ layout }) => choiceLines(layout)),
    ...part('spellings', ({ spellings }) => choiceLines(spellings)),
  ];
}
