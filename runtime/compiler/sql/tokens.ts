// Tokens are for rewriting and comparing SQL. What SQL may do is decided on DuckDB's syntax tree alone.

export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'number' | 'param' | 'symbol';
  readonly text: string;
  readonly start: number;
  /** How many brackets are open around it. A bracket itself is outside its pair. */
  readonly depth: number;
}

const SPACE = String.raw`\s\u200B-\u200D\u2060`;
const LETTER = String.raw`(?:[A-Za-z_]|[^\0-\x7F${SPACE}])`;
const PATTERNS: readonly { readonly kind: Token['kind'] | 'gap'; readonly pattern: RegExp }[] = [
  { kind: 'gap', pattern: new RegExp(String.raw`[${SPACE}]+|--[^\n\r]*`, 'y') },
  { kind: 'string', pattern: /[eE]'(?:[^'\\]+|\\.|'')*'?|[xXbB]?'(?:[^']+|'')*'?/sy },
  { kind: 'word', pattern: new RegExp(String.raw`${LETTER}(?:${LETTER}|[\d$])*`, 'y') },
  { kind: 'quoted', pattern: /"(?:[^"]+|"")*"?/y },
  { kind: 'string', pattern: new RegExp(String.raw`(\$(?:${LETTER}(?:${LETTER}|\d)*)?\$).*?(?:\1|$)`, 'sy') },
  { kind: 'param', pattern: new RegExp(String.raw`\$(?:${LETTER}|\d)+`, 'y') },
  { kind: 'number', pattern: /(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][+-]?\d+)?/y },
  // As in PostgreSQL, `<-` in `a<-1` is two operators, since a plain one cannot end in a sign.
  {
    kind: 'symbol',
    pattern:
      /::|:=|(?:(?!--|\/\*)[-+*/<>=])*[~!@^&|`%](?:(?!--|\/\*)[-+*/<>=~!@^&|`%])*|(?:(?!--|\/\*)[-+*/<>=])*[*/<>=]|./sy,
  },
];

function endOfBlockComment(sql: string, start: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  let open = 0;
  for (let mark = marks.exec(sql); mark; mark = marks.exec(sql)) {
    open += mark[0] === '/*' ? 1 : -1;
    if (open === 0) return marks.lastIndex;
  }
  return sql.length;
}

/** Calls `onGap` with each stretch of white space and each line comment. */
function scan(sql: string, onGap?: (start: number, end: number) => void): Token[] {
  const tokens: Token[] = [];
  let depth = 0;
  for (let start = 0; start < sql.length; ) {
    if (sql.startsWith('/*', start)) {
      start = endOfBlockComment(sql, start);
      continue;
    }
    for (const { kind, pattern } of PATTERNS) {
      pattern.lastIndex = start;
      if (!pattern.test(sql)) continue;
      if (kind === 'gap') onGap?.(start, pattern.lastIndex);
      else {
        const text = sql.slice(start, pattern.lastIndex);
        if (kind === 'symbol' && ')]}'.includes(text)) depth--;
        tokens.push({ kind, text, start, depth });
        if (kind === 'symbol' && '([{'.includes(text)) depth++;
      }
      start = pattern.lastIndex;
      break;
    }
  }
  return tokens;
}

/** Leaves out comments and white space. */
export const tokenize = (sql: string): Token[] => scan(sql);

export function lineComments(sql: string): Pick<Token, 'text' | 'start'>[] {
  const gaps: Pick<Token, 'text' | 'start'>[] = [];
  if (sql.includes('--')) scan(sql, (start, end) => gaps.push({ text: sql.slice(start, end), start }));
  return gaps.filter(({ text }) => text.startsWith('--'));
}

export function isKeyword(token: Token | undefined, ...keywords: string[]): boolean {
  return token?.kind === 'word' && keywords.includes(token.text.toLowerCase());
}

/** The name that a word or a quoted identifier stands for. */
export function nameOf(token: Token): string {
  return token.kind === 'quoted' ? token.text.slice(1, -1).replaceAll('""', '"') : token.text;
}
