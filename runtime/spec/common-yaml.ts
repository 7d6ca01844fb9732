// Parses the YAML that people and programs commonly write, several times as fast as the library does. It gives up on
// any mistake and on rare syntax, which the library then reads or explains.

import { Alias, CST, Pair, type ParsedNode, Scalar, type ScalarTag, Schema, YAMLMap, YAMLSeq } from 'yaml';
import { LIMITS } from './limits.js';

const UNCOMMON = new Error('the text is not common YAML');

function giveUp(): never {
  throw UNCOMMON;
}

/** Control characters, directives, and the marks between documents. */
const RARE = /[^\P{Cc}\t\n]|[\uFEFF\u2028\u2029]|^(?:---|\.\.\.|%)/mu;
const KEY_LENGTH_AT_MOST = 1000;

const PLAIN_START = /[^\s\-?:,[\]{}#&*!|>'"%@`]|[-?:][^\s,[\]{}]/y;
/** One line of a plain scalar. It ends at a comment, or at the colon of a key. */
const PLAIN_IN_BLOCK = /(?:[^ \t\n:]|:(?=[^ \t\n])| +(?=[^ \t\n:#]|:[^ \t\n]))+/y;
const PLAIN_IN_FLOW = /(?:[^ \t\n:,[\]{}]|:(?=[^ \t\n,[\]{}])| +(?=[^ \t\n:#,[\]{}]|:[^ \t\n,[\]{}]))+/y;
const NEXT_LINE = /[ \n]*\n( *)(?=[^ \n#])/y;
const QUOTED = /"[^"\\]*(?:\\.[^"\\]*)*"|'[^']*(?:''[^']*)*'/sy;
const BLOCK_HEADER = /([|>]-?)(?: +#.*| *)\n(?=\n*( +)[^ \t\n])/y;
const ANCHOR = /[&*][\w-]+(?=[ \n,\]}]|$)/y;
const GAP = /(?:[ \n]+|(?<![^ \n])#.*)*/y;
const COLON = / *:(?=[ \n]|$)/y;
const DASH = /-(?=[ \n]|$)/y;
const SPACES = / */y;

const TYPED = new Schema({ schema: 'core' }).tags.filter((tag): tag is ScalarTag => tag.test !== undefined);

function plainValue(text: string): unknown {
  const value = /^[a-eg-mo-su-z]/i.test(text) ? undefined : TYPED.find(({ test }) => test?.test(text));
  const resolved = value ? value.resolve(text, giveUp, {}) : text;
  return resolved instanceof Scalar ? resolved.value : resolved;
}

/** In each method, `indent` is the column of the block collection around the node. */
class CommonYaml {
  #at = 0;
  #lineStart = 0;
  #depth = 0;

  constructor(private readonly text: string) {}

  document(): ParsedNode {
    const root = this.#blockValue(-1, 'item');
    return this.#at === this.text.length && 'items' in root ? root : giveUp();
  }

  get #column(): number {
    return this.#at === this.text.length ? -1 : this.#at - this.#lineStart;
  }

  #sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    return pattern.test(this.text);
  }

  #take(pattern: RegExp): boolean {
    const isThere = this.#sees(pattern);
    if (isThere) this.#at = pattern.lastIndex;
    return isThere;
  }

  /** Goes past spaces and comments, and says whether that led to a new line or the end. */
  #skip(): boolean {
    const from = this.#at;
    this.#take(GAP);
    for (let at = this.#at; at > from; at--) {
      if (this.text[at - 1] !== '\n') continue;
      this.#lineStart = at;
      return true;
    }
    return this.#at === this.text.length;
  }

  #ranged(node: Scalar | Alias | YAMLMap | YAMLSeq, start: number, end = this.#at): ParsedNode {
    node.range = [start, end, end];
    return node as ParsedNode;
  }

  #scalar(type: Scalar.Type, source: string, start: number, end?: number): ParsedNode {
    const scalar = new Scalar(type === 'PLAIN' ? plainValue(source) : source);
    scalar.type = type;
    scalar.source = source;
    return this.#ranged(scalar, start, end);
  }

  /** What follows a key's colon or an item's dash. It ends at the first token of a later line. */
  #blockValue(indent: number, role: 'value' | 'item'): ParsedNode {
    this.#take(SPACES);
    const start = this.#at;
    const anchor = this.text[start] === '&' && this.#take(ANCHOR) ? this.text.slice(start + 1, this.#at) : undefined;
    const isOnNewLine = this.#skip();
    const isList = this.#sees(DASH);
    if (isOnNewLine && this.#column + (isList && role === 'value' ? 1 : 0) <= indent)
      return this.text[start] === '\n' ? this.#scalar('PLAIN', '', start, start) : giveUp();
    if (++this.#depth >= LIMITS.nesting) giveUp();
    const mayOpenBlock = isOnNewLine || (role === 'item' && anchor === undefined);
    const node = isList && mayOpenBlock ? this.#list() : this.#mappingOrLeaf(indent, mayOpenBlock);
    this.#depth--;
    if (anchor !== undefined) node.anchor = node instanceof Alias ? giveUp() : anchor;
    return node;
  }

  #mappingOrLeaf(indent: number, mayOpenBlock: boolean): ParsedNode {
    const column = this.#column;
    const node = '|>'.includes(this.text.charAt(this.#at)) ? this.#blockScalar(indent) : this.#inline(indent, 0);
    if (this.#sees(COLON)) return mayOpenBlock ? this.#mapping(column, node) : giveUp();
    return this.#skip() ? node : giveUp();
  }

  #list(): ParsedNode {
    const list = new YAMLSeq();
    const start = this.#at;
    const indent = this.#column;
    while (this.#column === indent && this.#take(DASH)) list.items.push(this.#blockValue(indent, 'item'));
    return this.#closeBlock(list, indent, start, list.items.at(-1));
  }

  #mapping(indent: number, firstKey: ParsedNode): ParsedNode {
    const mapping = new YAMLMap();
    for (let key = firstKey; ; key = this.#inline(indent, 0)) {
      if (!this.#take(COLON)) giveUp();
      this.#checkKey(key);
      const value = this.#blockValue(indent, 'value');
      mapping.items.push(new Pair(key, value));
      if (this.#column !== indent) return this.#closeBlock(mapping, indent, firstKey.range[0], value);
    }
  }

  #checkKey(key: ParsedNode): void {
    const written = this.text.slice(key.range[0], this.#at);
    if (!(key instanceof Scalar) || written.length > KEY_LENGTH_AT_MOST || written.includes('\n')) giveUp();
  }

  /** A block collection ends with the line of its last value. */
  #closeBlock(collection: YAMLMap | YAMLSeq, indent: number, start: number, last: unknown): ParsedNode {
    if (this.#column > indent) giveUp();
    const lineEnd = this.text.indexOf('\n', (last as ParsedNode).range[1] - 1);
    return this.#ranged(collection, start, lineEnd < 0 ? this.text.length : lineEnd + 1);
  }

  /** `level` counts the flow collections around it. */
  #inline(indent: number, level: number): ParsedNode {
    const start = this.#at;
    const first = this.text[start];
    if (first === '"' || first === "'") return this.#quoted(indent);
    if (first === '[' || first === '{') return this.#flow(indent, level + 1);
    if (first === '*' && this.#take(ANCHOR))
      return this.#ranged(new Alias(this.text.slice(start + 1, this.#at)), start);
    if (!this.#sees(PLAIN_START) || !this.#take(level > 0 ? PLAIN_IN_FLOW : PLAIN_IN_BLOCK)) giveUp();
    const firstLineEnd = this.#at;
    while (level === 0 && this.text[this.#at] !== ':' && this.#continues(indent))
      if (!this.#take(PLAIN_IN_BLOCK)) giveUp();
    const source = this.text.slice(start, this.#at);
    return this.#scalar('PLAIN', this.#at === firstLineEnd ? source : unfold('scalar', source), start);
  }

  /** Goes on to the next line, if that is a part of the same plain scalar. */
  #continues(indent: number): boolean {
    NEXT_LINE.lastIndex = this.#at;
    return (NEXT_LINE.exec(this.text)?.[1]?.length ?? -1) > indent && this.#take(NEXT_LINE);
  }

  #quoted(indent: number): ParsedNode {
    const start = this.#at;
    if (!this.#take(QUOTED)) giveUp();
    const source = this.text.slice(start, this.#at);
    const isDouble = source[0] === '"';
    const type = isDouble ? 'QUOTE_DOUBLE' : 'QUOTE_SINGLE';
    if (!(isDouble ? /[\\\n]/ : /''|\n/).test(source)) return this.#scalar(type, source.slice(1, -1), start);
    for (const [, spaces = ''] of source.matchAll(/\n( *)[^ \n]/g)) if (spaces.length <= indent) giveUp();
    return this.#scalar(type, unfold(isDouble ? 'double-quoted-scalar' : 'single-quoted-scalar', source), start);
  }

  #blockScalar(indent: number): ParsedNode {
    const start = this.#at;
    BLOCK_HEADER.lastIndex = start;
    const [, header = '', margin = ''] = BLOCK_HEADER.exec(this.text) ?? giveUp();
    if (margin.length <= indent || indent < 0) giveUp();
    const from = BLOCK_HEADER.lastIndex;
    this.#at = from;
    this.#take(new RegExp(`(?:[ \\n]*(?<=\\n)${margin} *[^ \\n].*)+`, 'y'));
    // Spaces on the lines that follow may or may not belong to it.
    if (!this.#sees(/\n+(?! *[\t\n]| +$)/y)) giveUp();
    const props = [{ type: 'block-scalar-header', offset: start, indent, source: header } as const];
    const source = this.text.slice(from, this.#at + 1);
    const { type, value } = CST.resolveAsScalar(
      { type: 'block-scalar', offset: start, indent, props, source },
      true,
      giveUp,
    );
    return this.#scalar(type ?? giveUp(), value, start, this.#at + 1);
  }

  #flow(indent: number, level: number): ParsedNode {
    if (this.#depth + level >= LIMITS.nesting) giveUp();
    const start = this.#at++;
    const collection = this.text[start] === '{' ? new YAMLMap() : new YAMLSeq();
    const closing = collection instanceof YAMLMap ? '}' : ']';
    const next = (): string | undefined => {
      const isOnNewLine = this.#skip();
      const token = this.text[this.#at];
      return isOnNewLine && this.#column + (token === closing && level === 1 ? 1 : 0) <= indent ? giveUp() : token;
    };
    while (next() !== closing) {
      const first = this.#inline(indent, level);
      if (collection instanceof YAMLSeq) collection.items.push(first);
      else {
        if (!this.#take(COLON) && ((first as Scalar).type === 'PLAIN' || this.text[this.#at++] !== ':')) giveUp();
        this.#checkKey(first);
        next();
        collection.items.push(new Pair(first, this.#inline(indent, level)));
      }
      const separator = next();
      if (separator === ',') this.#at++;
      else if (separator !== closing) giveUp();
    }
    this.#at++;
    collection.flow = true;
    return this.#ranged(collection, start);
  }
}

/** The text of a scalar that has escapes or several lines. */
function unfold(type: CST.FlowScalar['type'], source: string): string {
  return CST.resolveAsScalar({ type, offset: 0, indent: 0, source }, true, giveUp).value;
}

export function parseCommonYaml(text: string): ParsedNode | undefined {
  // The mark that opens the one document becomes a comment.
  const body = text.replace(/^((?:#.*\n|\n)*)---\n/, '$1###\n');
  try {
    return RARE.test(body) ? undefined : new CommonYaml(body).document();
  } catch (thrown) {
    // A very long scalar can overflow the stack of a regular expression.
    if (thrown === UNCOMMON || thrown instanceof RangeError) return undefined;
    throw thrown;
  }
}
