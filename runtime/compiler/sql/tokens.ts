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
const PATTERNS: readonly (readonly [Token['kind'] | 'gap', RegExp])[] = [
  ['gap', new RegExp(String.raw`[${SPACE}]+|--[^\n\r]*`, 'y')],
  ['string', /[eE]'(?:[^'\\]+|\\.|'')*'?|[xXbB]?'(?:[^']+|'')*'?/sy],
  ['string', new RegExp(String.raw`(\$(?:${LETTER}(?:${LETTER}|\d)*)?\$).*?(?:\1|$)`, 'sy')],
  ['quoted', /"(?:[^"]+|"")*"?/y],
  ['param', new RegExp(String.raw`\$(?:${LETTER}|\d)+`, 'y')],
  ['number', /(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][+-]?\d+)?/y],
  ['word', new RegExp(String.raw`${LETTER}(?:${LETTER}|[\d$])*`, 'y')],
  // As in PostgreSQL, `<-` in `a<-1` is two operators, since a plain one cannot end in a sign.
  [
    'symbol',
    /::|:=|(?:(?!--|\/\*)[-+*/<>=])*[~!@^&|`%](?:(?!--|\/\*)[-+*/<>=~!@^&|`%])*|(?:(?!--|\/\*)[-+*/<>=])*[*/<>=]|./sy,
  ],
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

function* scan(sql: string): Generator<Token | (Omit<Token, 'kind'> & { readonly kind: 'gap' })> {
  let depth = 0;
  for (let start = 0; start < sql.length; ) {
    if (sql.startsWith('/*', start)) {
      start = endOfBlockComment(sql, start);
      continue;
    }
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = start;
      const text = pattern.exec(sql)?.[0];
      if (!text) continue;
      if (kind === 'symbol' && ')]}'.includes(text)) depth--;
      yield { kind, text, start, depth };
      if (kind === 'symbol' && '([{'.includes(text)) depth++;
      start += text.length;
      break;
    }
  }
}

/** Leaves out comments and white space. */
export function tokenize(sql: string): Token[] {
  return [...scan(sql)].filter((token) => token.kind !== 'gap');
}

export function lineComments(sql: string): Pick<Token, 'text' | 'start'>[] {
  return sql.includes('--') ? [...scan(sql)].filter(({ kind, text }) => kind === 'gap' && text.startsWith('--')) : [];
}

export function isKeyword(token: Token | undefined, ...keywords: string[]): boolean {
  return token?.kind === 'word' && keywords.includes(token.text.toLowerCase());
}

/** The name that a word or a quoted identifier stands for. */
export function nameOf(token: Token): string {
  return token.kind === 'quoted' ? token.text.slice(1, -1).replaceAll('""', '"') : token.text;
}
