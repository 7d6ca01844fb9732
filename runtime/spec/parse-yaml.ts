import {
  Composer,
  type CST,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  type ParsedNode,
  Parser,
  type YAMLError,
  type YAMLMap,
} from 'yaml';
import { type Diagnostic, error, Failure, fail } from '../diagnostics/diagnostic.js';
import { counted, quoted, suggest } from '../diagnostics/wording.js';
import { parseCommonYaml } from './common-yaml.js';
import { LIMITS } from './limits.js';
import { type Mapping, type Node, type Pair, placeOf, type Scalar } from './node.js';
import type { SourceText } from './source-text.js';

const STYLES: Readonly<Record<string, Scalar['style']>> = {
  QUOTE_SINGLE: 'single',
  QUOTE_DOUBLE: 'double',
  BLOCK_FOLDED: 'block',
  BLOCK_LITERAL: 'block',
};

function tooDeep(source: SourceText, offset: number): never {
  const message = `the file nests more than ${LIMITS.nesting} levels deep`;
  return fail('limit-exceeded', message, source.place(offset, offset + 1), 'flatten it');
}

/** Feeds the parser by hand, to stop at the nesting limit before the composer recurses. */
function* syntaxTokens(source: SourceText): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(source.content)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > LIMITS.nesting + 2) tooDeep(source, parser.offset - 1);
  }
  yield* parser.end();
}

function syntaxError(source: SourceText, problem: YAMLError): Diagnostic {
  const place = source.place(...problem.pos);
  let help = 'check the indentation, brackets and quotes here and on the line before';
  if (problem.code === 'TAB_AS_INDENT') help = 'indent with spaces';
  else if (/^(<{7}|={7}|>{7})/m.test(source.content))
    help = 'the file holds merge conflict marks: resolve the conflict';
  else if (place.excerpt.includes('{{')) help = 'put a value that holds {{…}} in quotes';
  else if (problem.code === 'BLOCK_AS_IMPLICIT_KEY')
    help = 'check the indentation; a value that holds ": " needs quotes';
  else if (/(:|-) +["'*!%@`]/.test(place.excerpt))
    help =
      'a value that starts with a quote or a symbol must be in quotes as a whole, or follow >- on a line of its own';
  return error(
    'yaml-syntax',
    problem.message.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase()),
    place,
    help,
  );
}

/** Whether a bracket or a quote that the text opens is still open at its end. */
function isCutShort(text: string): boolean {
  const bare = text.replace(/'[^']*'|"[^"]*"/g, '');
  return bare.split('(').length > bare.split(')').length || /(^|[\s(=|])'/.test(bare);
}

class TreeBuilder {
  readonly problems: Diagnostic[] = [];
  /** Collections that YAML read in another way than their author meant. */
  readonly garbled = new Set<Node>();
  readonly #anchors = new Map<string, { node: Node; values: number; height: number }>();
  #values = 0;
  #deepest = 0;

  constructor(private readonly source: SourceText) {}

  build(yaml: ParsedNode | null, depth: number, fallbackOffset: number): Node {
    const [start, end] = yaml?.range ?? [fallbackOffset, fallbackOffset];
    if (isAlias(yaml)) return this.#alias(yaml.source, depth, start, end);
    const [valuesBefore, deepestBefore] = [this.#values, this.#deepest];
    this.#deepest = depth;
    this.#values++;
    const node = this.#convert(yaml, depth, { source: this.source, start, end });
    if (yaml?.anchor) {
      this.#anchors.set(yaml.anchor, { node, values: this.#values - valuesBefore, height: this.#deepest - depth });
    }
    this.#deepest = Math.max(this.#deepest, deepestBefore);
    return node;
  }

  #convert(yaml: ParsedNode | null, depth: number, at: Pick<Node, 'source' | 'start' | 'end'>): Node {
    if (isMap(yaml)) return this.#mapping(yaml, depth, at);
    if (isSeq(yaml)) {
      const items = yaml.items.map((item) => this.build(item, depth + 1, at.start));
      const list: Node = { kind: 'list', items, ...at };
      if (yaml.flow) this.#checkSplit(list, items.slice(0, -1), () => false);
      return list;
    }
    if (!isScalar(yaml)) return { kind: 'scalar', value: null, text: '', style: 'plain', ...at };
    const text = yaml.source;
    const simple = yaml.value === null || typeof yaml.value === 'boolean' || Number.isFinite(yaml.value);
    const value = simple ? (yaml.value as number | boolean | null) : text;
    return { kind: 'scalar', value, text, style: STYLES[yaml.type ?? ''] ?? 'plain', ...at };
  }

  #alias(name: string, depth: number, start: number, end: number): Node {
    const anchor = this.#anchors.get(name);
    if (!anchor) {
      const help = `an anchor must be complete before it is used; ${suggest(name, [...this.#anchors.keys()], 'anchors')}`;
      fail('yaml-syntax', `there is no anchor ${quoted(name)}`, this.source.place(start, end), help);
    }
    this.#values += anchor.values;
    this.#deepest = Math.max(this.#deepest, depth + anchor.height);
    if (this.#deepest > LIMITS.nesting) tooDeep(this.source, start);
    if (this.#values > LIMITS.values) {
      const message = `aliases expand to more than ${counted(LIMITS.values, 'value')}`;
      fail('limit-exceeded', message, this.source.place(start, end), 'use fewer aliases inside anchors');
    }
    return anchor.node;
  }

  #mapping(yaml: YAMLMap.Parsed, depth: number, at: Pick<Node, 'source' | 'start' | 'end'>): Mapping {
    const pairs = new Map<string, Pair>();
    const own = new Map<string, Scalar>();
    const values: Node[] = [];
    for (const item of yaml.items) {
      const key = this.build(item.key, depth + 1, at.start);
      const value = this.build(item.value, depth + 1, key.end);
      values.push(value);
      if (key.kind !== 'scalar') {
        fail('yaml-syntax', 'a key must be text', placeOf(key), 'put a value that starts with {{…}} in quotes');
      }
      if (key.text === '<<' && key.style === 'plain') {
        this.#merge(value, pairs);
        continue;
      }
      const earlier = own.get(key.text);
      if (earlier) {
        const help = `it is first on line ${placeOf(earlier).line}; remove or rename one`;
        this.problems.push(error('duplicate-key', `the key ${quoted(key.text)} appears twice`, placeOf(key), help));
        continue;
      }
      own.set(key.text, key);
      pairs.set(key.text, { key, value });
    }
    const mapping: Mapping = { kind: 'mapping', pairs, ...at };
    // What follows the comma becomes a key with no value.
    const leftOver = (index: number): boolean => yaml.items[index + 1]?.value === null;
    if (yaml.flow) this.#checkSplit(mapping, values.slice(0, -1), leftOver);
    return mapping;
  }

  #merge(value: Node, into: Map<string, Pair>): void {
    for (const merged of value.kind === 'list' ? value.items : [value]) {
      if (merged.kind !== 'mapping')
        fail('yaml-syntax', '<< merges only mappings', placeOf(merged), 'write <<: *anchor');
      for (const [key, pair] of merged.pairs) if (!into.has(key)) into.set(key, pair);
    }
  }

  #checkSplit(parent: Node, values: readonly Node[], leftOver: (index: number) => boolean): void {
    const cut = values.find(
      (node, index) => node.kind === 'scalar' && node.style === 'plain' && (isCutShort(node.text) || leftOver(index)),
    );
    if (cut?.kind !== 'scalar') return;
    this.garbled.add(parent);
    const message = `YAML ends this value at the comma, leaving ${quoted(cut.text)}`;
    const help =
      'inside { } or [ ], put a value that holds a comma in quotes, as in "round(a, 2)"; several names go in [ ]';
    this.problems.push(error('split-expression', message, placeOf(cut), help));
  }
}

export interface ParsedYaml {
  readonly root: Node;
  /** Mistakes that leave the rest of the file readable. */
  readonly problems: readonly Diagnostic[];
  readonly garbled: ReadonlySet<Node>;
}

function parseWithLibrary(source: SourceText): ParsedNode | null {
  // The library's own check for duplicate keys takes quadratic time.
  const composer = new Composer({ uniqueKeys: false, schema: 'core', merge: false });
  const [document, second] = composer.compose(syntaxTokens(source), true, source.content.length);
  const problems = [...(document?.errors ?? []), ...(document?.warnings ?? [])];
  // After the first syntax error, the parser's later ones mostly follow from it.
  if (problems[0]) throw new Failure([syntaxError(source, problems[0])]);
  if (second?.contents && second.contents.range[1] > second.contents.range[0]) {
    fail(
      'yaml-syntax',
      'the file holds a second document',
      source.place(second.range[0], second.range[0] + 3),
      'keep one to a file',
    );
  }
  return document?.contents ?? null;
}

export function parseYaml(source: SourceText, parser: 'quickest' | 'library' = 'quickest'): ParsedYaml {
  const common = parser === 'quickest' ? parseCommonYaml(source.content) : undefined;
  const builder = new TreeBuilder(source);
  const root = builder.build(common ?? parseWithLibrary(source), 0, 0);
  return { root, problems: builder.problems, garbled: builder.garbled };
}
