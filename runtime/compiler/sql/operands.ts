// Finds, on tokens, the places where DuckDB gives several values one type. The binder then verifies each guess.
import { isKeyword, type Token } from './tokens.js';

/** A run of tokens. */
export type Span = readonly Token[];

export interface Operands {
  /** `queries` are the branches of a set operation, and the others are expressions. */
  readonly kind: 'expressions' | 'queries';
  readonly spans: readonly Span[];
  /** All the tokens of the construct, but for its opening keyword or function name. */
  readonly extent: Span;
}

const SET_OPERATORS = ['union', 'except', 'intersect'];
const isOpening = (token: Token | undefined): boolean => token?.text === '(' || token?.text === '[';
const startsQuery = (token: Token | undefined): boolean =>
  isKeyword(token, 'select', 'with', 'from', 'values', 'table');

/** The tokens within the bracket at `index`. */
function within(tokens: Span, index: number): Span {
  const depth = tokens[index]?.depth ?? 0;
  const end = tokens.findIndex((token, at) => at > index && token.depth === depth);
  return tokens.slice(index + 1, end);
}

/** Splits at the separators that are in no further bracket. */
function split(span: Span, isSeparator: (token: Token, at: number) => boolean): Span[] {
  const parts: Token[][] = [[]];
  for (const [at, token] of span.entries())
    if (token.depth === span[0]?.depth && isSeparator(token, at)) parts.push([]);
    else parts.at(-1)?.push(token);
  return parts.filter((part) => part.length > 0);
}

const atCommas = (span: Span): Span[] => split(span, ({ text }) => text === ',');

function caseResults(tokens: Span, index: number): Operands {
  const results: Token[][] = [];
  let open = 0;
  let isResult = false;
  let end = index;
  for (; end < tokens.length; end++) {
    const token = tokens[end] as Token;
    const keyword = token.depth === tokens[index]?.depth && tokens[end - 1]?.text !== '.' ? token : undefined;
    if (isKeyword(keyword, 'case')) open++;
    if (isKeyword(keyword, 'end') && --open === 0) break;
    if (open === 1 && isKeyword(keyword, 'when', 'then', 'else')) {
      isResult = !isKeyword(keyword, 'when');
      if (isResult) results.push([]);
    } else if (isResult) results.at(-1)?.push(token);
  }
  return { kind: 'expressions', spans: results, extent: tokens.slice(index + 1, end) };
}

function valuesColumns(tokens: Span, index: number): Operands[] {
  const rows: Span[][] = [];
  let next = index;
  while (tokens[next + 1]?.text === '(' && (next === index || tokens[next]?.text === ',')) {
    const row = within(tokens, next + 1);
    rows.push(atCommas(row));
    next += row.length + 3;
  }
  const extent = tokens.slice(index + 1, next);
  return (rows[0] ?? []).map((_, column) => ({
    kind: 'expressions',
    spans: rows.map((row) => row[column] ?? []),
    extent,
  }));
}

/** Leaves out a leading WITH and a trailing ORDER BY or LIMIT, which belong to the whole operation. */
function setBranches(query: Span): Operands[] {
  const outermost = (test: (token: Token, at: number) => boolean, from = 0): number =>
    query.findIndex(
      (token, at) => at >= from && token.depth === query[0]?.depth && query[at - 1]?.text !== '.' && test(token, at),
    );
  const operator = outermost((token) => isKeyword(token, ...SET_OPERATORS));
  if (operator < 0) return [];
  const opensBody = (token: Token, at: number): boolean =>
    at > 0 && query[at - 1]?.text === ')' && (startsQuery(token) || token.text === '(');
  const start = isKeyword(query[0], 'with') ? outermost(opensBody) : 0;
  const end = outermost((token) => isKeyword(token, 'order', 'limit', 'offset', 'fetch'), operator);
  const extent = query.slice(start, end < 0 ? undefined : end);
  const spans = split(extent, (token) => isKeyword(token, ...SET_OPERATORS)).map((branch) =>
    branch.slice(branch.findIndex((token) => !isKeyword(token, 'all', 'distinct', 'by', 'name'))),
  );
  return [{ kind: 'queries', spans, extent }];
}

/** The column or the call that stands before `IN (subquery)`, with the subquery's one column. */
function membership(tokens: Span, index: number, subquery: Span): Operands[] {
  let end = index - 1;
  if (!isKeyword(tokens[end], 'in')) return [];
  if (isKeyword(tokens[end - 1], 'not')) end--;
  let start = end - 1;
  if (tokens[start]?.text === ')')
    start = tokens.findLastIndex((token, at) => at < start && token.depth === tokens[index]?.depth) - 1;
  while (tokens[start - 1]?.text === '.') start -= 2;
  const extent = [...tokens.slice(start, index), ...subquery];
  return [
    { kind: 'expressions', spans: [tokens.slice(start, end)], extent },
    { kind: 'queries', spans: [subquery], extent },
  ];
}

/** The innermost come first. */
export function operandsIn(tokens: Span): Operands[] {
  const found = tokens.flatMap((token, index): Operands[] => {
    if (isKeyword(token, 'case')) return [caseResults(tokens, index)];
    if (isKeyword(token, 'values')) return valuesColumns(tokens, index);
    if (!isOpening(token)) return [];
    const extent = within(tokens, index);
    const branches = setBranches(extent);
    if (startsQuery(extent[0]) || branches.length > 0) return [...branches, ...membership(tokens, index, extent)];
    const spans = atCommas(extent);
    // As in coalesce(a, b), if(condition, a, b) and lag(a, 1, b).
    const choices = spans.length > 1 ? [spans, spans.slice(1), spans.slice(0, 1)] : [];
    return choices.map((each) => ({ kind: 'expressions', spans: each, extent }));
  });
  return [...found, ...setBranches(tokens)]
    .filter(({ spans }) => spans.every((span) => span.length > 0))
    .sort((a, b) => a.extent.length - b.extent.length);
}
