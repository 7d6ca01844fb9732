// forge's own canonical form of SQL: its tokens, without comments, spacing or the case of keywords.
import { foldName } from '../../plan/names.js';
import { KEYWORDS } from './keywords.js';
import { isKeyword, type Token, tokenize } from './tokens.js';

/** A keyword can also be a name whose case shows in the result: `AS Year`, `json.Name`, `{Key: 1}`. */
function isUsedAsName(tokens: readonly Token[], index: number, inCast: boolean): boolean {
  const [before, after] = [tokens[index - 1], tokens[index + 1]];
  if (before?.text === '.' || [':', ':=', '=>'].includes(after?.text ?? '')) return true;
  return isKeyword(before, 'as') && !inCast && !isKeyword(tokens[index], 'materialized', 'not');
}

/** A definition is laid out and then digested, from the same tokens. */
let latest: { readonly sql: string; readonly tokens: readonly Token[] } | undefined;

export function canonicalTokens(sql: string): readonly Token[] {
  if (latest?.sql !== sql) latest = { sql, tokens: withFoldedKeywords(sql) };
  return latest.tokens;
}

function withFoldedKeywords(sql: string): Token[] {
  const tokens = tokenize(sql).filter((token) => token.text !== ';');
  const casts: boolean[] = [];
  return tokens.map((token, index) => {
    if (token.kind === 'symbol')
      casts[token.depth + 1] = token.text === '(' && isKeyword(tokens[index - 1], 'cast', 'try_cast');
    if (token.kind !== 'word') return token;
    const folded = foldName(token.text);
    const isCall = tokens[index + 1]?.text === '(';
    if (folded === token.text) return token;
    return isCall || (KEYWORDS.has(folded) && !isUsedAsName(tokens, index, casts[token.depth] ?? false))
      ? { ...token, text: folded }
      : token;
  });
}

const CLAUSES = 'with select from where group having window qualify order limit union except intersect'.split(' ');
const JOIN_WORDS = 'left right full inner cross semi anti asof natural positional outer join'.split(' ');
const CLAUSE_WORDS: ReadonlySet<string> = new Set([...CLAUSES, ...JOIN_WORDS]);
/** Words that a bracket follows at a distance, and after which a sign belongs to its number. */
const CONNECTIVES = [
  ...CLAUSES,
  ...'all and any as between by case distinct else exclude exists filter in join lateral materialized not on or over then using values when'.split(
    ' ',
  ),
];
const ITEMS_PER_LINE_AT_MOST = 3;

const endsValue = (token: Token | undefined): boolean =>
  token !== undefined && (token.kind === 'symbol' ? ')]}'.includes(token.text) : !isKeyword(token, ...CONNECTIVES));

function isJoined(tokens: readonly Token[], index: number): boolean {
  const [earlier, before, token] = [tokens[index - 2], tokens[index - 1] as Token, tokens[index] as Token];
  if (
    ['(', '[', '{', '.', '::', '#'].includes(before.text) ||
    [')', ']', '}', ',', '.', '::', ':'].includes(token.text)
  )
    return true;
  if (token.text === '(' || token.text === '[')
    return endsValue(before) && (token.text === '[' || before.kind !== 'symbol');
  return before.text === '-' && token.kind !== 'symbol' && !endsValue(earlier);
}

function startsClause(tokens: readonly Token[], index: number): boolean {
  if (!CLAUSE_WORDS.has(tokens[index]?.text.toLowerCase() ?? '')) return false;
  const [before, token, after] = [tokens[index - 1], tokens[index], tokens[index + 1]];
  if (isKeyword(token, ...JOIN_WORDS))
    return !isKeyword(before, ...JOIN_WORDS) && (isKeyword(token, 'join') || isKeyword(after, ...JOIN_WORDS));
  if (isKeyword(token, 'with')) return before?.text === '(';
  return isKeyword(token, ...CLAUSES) && before?.text !== '.' && !isKeyword(before, 'distinct', 'within', 'as');
}

/** The items of the SELECT list that starts at `index`. */
function countItems(tokens: readonly Token[], index: number): number {
  const { depth } = tokens[index] as Token;
  let items = 1;
  for (let at = index + 1; (tokens[at]?.depth ?? -1) >= depth; at++) {
    if (tokens[at]?.depth !== depth) continue;
    if (startsClause(tokens, at)) break;
    if (tokens[at]?.text === ',') items++;
  }
  return items;
}

/** For each token, what goes before it in a query: a clause starts a line, and so does each item of a long list. */
function lineBreaks(tokens: readonly Token[]): (string | undefined)[] {
  const levels = [{ isQuery: true, indent: 0, breaksAt: '' }];
  return tokens.map((token, index) => {
    const before = tokens[index - 1];
    const closed = levels.length > token.depth + 1 ? levels.pop() : undefined;
    const level = levels.at(-1) ?? { isQuery: false, indent: 0, breaksAt: '' };
    if (token.kind === 'symbol' && '([{'.includes(token.text)) {
      levels.push({
        isQuery: isKeyword(tokens[index + 1], 'select', 'with', 'from'),
        indent: level.indent + (level.breaksAt === 'items' ? 2 : 1),
        breaksAt: '',
      });
    }
    const newLine = (indent: number): string => `\n${'  '.repeat(indent)}`;
    if (closed?.isQuery) return newLine(closed.indent - 1);
    if (!level.isQuery) return undefined;
    if (index === 0 || startsClause(tokens, index)) {
      const isLongList = isKeyword(token, 'select') && countItems(tokens, index) > ITEMS_PER_LINE_AT_MOST;
      level.breaksAt = isLongList ? 'items' : isKeyword(token, 'with') ? 'ctes' : '';
      return newLine(level.indent);
    }
    const followsComma = before?.text === ',' && before.depth === token.depth;
    if (level.breaksAt === 'items' && (followsComma || isKeyword(before, 'select'))) return newLine(level.indent + 1);
    return level.breaksAt === 'ctes' && followsComma ? newLine(level.indent) : undefined;
  });
}

/** The canonical form laid out for reading. Any spelling of the same tokens gives the same text. */
export function layOut(sql: string, style: 'query' | 'one-line'): string {
  const tokens = canonicalTokens(sql);
  const breaks = style === 'query' ? lineBreaks(tokens) : [];
  const print = (spacing: 'compact' | 'spaced'): string =>
    tokens
      .map((token, index) => {
        if (index === 0) return token.text;
        // Two strings are one value only with a line break between them.
        if (token.kind === 'string' && tokens[index - 1]?.kind === 'string') return `\n${token.text}`;
        return (breaks[index] ?? (spacing === 'compact' && isJoined(tokens, index) ? '' : ' ')) + token.text;
      })
      .join('');
  const compact = print('compact');
  const again = tokenize(compact);
  return again.length === tokens.length && again.every((token, index) => token.text === tokens[index]?.text)
    ? compact
    : print('spaced');
}
