// Changes one key of a spec in place. Printing the document anew would lose its layout.
import { isDeepStrictEqual } from 'node:util';
import { isMap, isScalar, type Pair, type ParsedNode, parseDocument, type YAMLMap } from 'yaml';
import { ignoreErrors } from '../../util/ignore-errors.js';

export interface Edit {
  readonly path: readonly string[];
  /** Absent to remove the key. */
  readonly value?: unknown;
}

type ParsedPair = Pair<ParsedNode, ParsedNode | null>;

const OPTIONS = { merge: true, keepSourceTokens: false };

function spell(value: unknown, style: 'json' | 'yaml'): string {
  if (style === 'json') return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map((item) => spell(item, style)).join(', ')}]`;
  if (typeof value === 'object' && value !== null)
    return `{ ${Object.entries(value)
      .map(([key, child]) => `${key}: ${spell(child, style)}`)
      .join(', ')} }`;
  return typeof value === 'string' && /^(?!(true|false|null)$)([a-z][\w./-]*|\d+(ms|[smhd]))$/.test(value)
    ? value
    : JSON.stringify(value);
}

const styleOf = (text: string, { key }: ParsedPair): 'json' | 'yaml' => (text[key.range[0]] === '"' ? 'json' : 'yaml');

const lineStart = (text: string, at: number): number => text.lastIndexOf('\n', at - 1) + 1;

/** Where a node's own text ends, before any comment or empty line. */
function endOf(text: string, node: ParsedNode): number {
  const last = 'items' in node && !node.flow ? node.items.at(-1) : undefined;
  if (last) return endOf(text, 'key' in last ? (last.value ?? last.key) : last);
  return node.range[0] + text.slice(node.range[0], node.range[1]).trimEnd().length;
}

const pairEnd = (text: string, { key, value }: ParsedPair): number => endOf(text, value ?? key);

function lineEnd(text: string, at: number): number {
  return at + (/^[^\r\n]*/.exec(text.slice(at))?.[0].length ?? 0);
}

function inserted(text: string, map: YAMLMap.Parsed, key: string, value: unknown): string {
  const [first, last] = [map.items[0], map.items.at(-1)] as [ParsedPair, ParsedPair];
  const style = styleOf(text, first);
  const entry = `${spell(key, style)}: ${spell(value, style)}`;
  const at = map.flow ? pairEnd(text, last) : lineEnd(text, pairEnd(text, last));
  const indent = ' '.repeat(
    text.slice(lineStart(text, first.key.range[0]), first.key.range[0]).replace('\uFEFF', '').length,
  );
  return `${text.slice(0, at)}${map.flow ? ', ' : (text.includes('\r\n') ? '\r\n' : '\n') + indent}${entry}${text.slice(at)}`;
}

/** Comments above the key stay, as they may be about more than it. */
function removed(text: string, map: YAMLMap.Parsed, pair: ParsedPair): string {
  const [start, end] = [pair.key.range[0], pairEnd(text, pair)];
  if (!map.flow) return text.slice(0, lineStart(text, start)) + text.slice(lineEnd(text, end)).replace(/^\r?\n/, '');
  const previous = map.items[map.items.indexOf(pair) - 1];
  return previous
    ? text.slice(0, pairEnd(text, previous)) + text.slice(end)
    : text.slice(0, start) + text.slice(end).replace(/^\s*,\s*/, '');
}

function spliced(text: string, map: unknown, { path: [key = '', ...rest], value }: Edit): string {
  if (!isMap(map)) return text;
  const parsed = map as YAMLMap.Parsed;
  const pair = parsed.items.find((item) => isScalar(item.key) && String(item.key.value) === key);
  if (!pair)
    return inserted(
      text,
      parsed,
      key,
      rest.reduceRight((inner, name) => ({ [name]: inner }), value),
    );
  if (rest.length > 0) return spliced(text, pair.value, { path: rest, value });
  if (value === undefined) return removed(text, parsed, pair);
  return text.slice(0, pair.value?.range[0]) + spell(value, styleOf(text, pair)) + text.slice(pairEnd(text, pair));
}

const dataOf = (text: string): Record<string, unknown> =>
  JSON.parse(JSON.stringify(parseDocument(text, OPTIONS).toJS()));

/** Gives `undefined` if the edit would change more than its key, as under a shared anchor. */
export function editSpec(text: string, edit: Edit): string | undefined {
  return ignoreErrors(() => {
    const edited = spliced(text, parseDocument(text, OPTIONS).contents, edit);
    const expected = dataOf(text);
    let parent = expected;
    for (const key of edit.path.slice(0, -1)) {
      parent[key] ??= {};
      parent = parent[key] as Record<string, unknown>;
    }
    parent[edit.path.at(-1) ?? ''] = edit.value;
    const isValid = parseDocument(edited, OPTIONS).errors.length === 0;
    return isValid && isDeepStrictEqual(dataOf(edited), JSON.parse(JSON.stringify(expected))) ? edited : undefined;
  });
}
