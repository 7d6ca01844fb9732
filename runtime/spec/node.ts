// YAML as a tree that remembers positions, with aliases and merges resolved.
import type { SourceLocation } from '../plan/plan.js';
import type { SourceText, Span } from './source-text.js';

export interface Scalar extends Span {
  readonly kind: 'scalar';
  readonly value: string | number | boolean | null;
  /** The value as written, so that `01234` and `3.10` keep their digits. */
  readonly text: string;
  readonly style: 'plain' | 'single' | 'double' | 'block';
}

export interface List extends Span {
  readonly kind: 'list';
  readonly items: readonly Node[];
}

export interface Pair {
  readonly key: Scalar;
  readonly value: Node;
}

export interface Mapping extends Span {
  readonly kind: 'mapping';
  readonly pairs: ReadonlyMap<string, Pair>;
}

export type Node = Scalar | List | Mapping;

export function placeOf(node: Node): SourceLocation {
  return node.source.place(node.start, node.end);
}

/** A whole file as one scalar. */
export function scalarOfFile(source: SourceText): Scalar {
  const { content } = source;
  return { kind: 'scalar', value: content, text: content, style: 'plain', source, start: 0, end: content.length };
}

/** The plain data that JSON Schema validates. */
export function toJson(node: Node): unknown {
  if (node.kind === 'scalar') return node.value;
  if (node.kind === 'list') return node.items.map(toJson);
  const object: Record<string, unknown> = Object.create(null);
  for (const [key, { value }] of node.pairs) object[key] = toJson(value);
  return object;
}
