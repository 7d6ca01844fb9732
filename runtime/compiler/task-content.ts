// What a task says, apart from where it is written, and the places of a compiled task in terms of that.

import type { SourceLocation } from '../plan/plan.js';
import type { Node } from '../spec/node.js';
import { SourceText, type Span, spanOf } from '../spec/source-text.js';
import { SpecString } from '../spec/spec-string.js';

/** Where a place stands in a value, and which characters of which span it covers. */
export type RelativePlace = readonly [path: readonly string[], span: number, from: number, to: number];

const isNode = (value: object): value is Node => 'source' in value && value.source instanceof SourceText;

export class TaskContent {
  /** Equal for two tasks that differ only in their position. */
  readonly text: string;
  /** Each piece of a file that the task is made of, numbered in the order met. */
  readonly #spans = new Map<Span, number>();

  /** `value` is what the spec's shapes have read: plain data around its strings and nodes. */
  constructor(value: unknown) {
    this.text = this.#describe(value);
  }

  /** A copy of plain data without its places, or nothing if one of them lies outside the task. */
  detach(value: unknown): { value: unknown; places: RelativePlace[] } | undefined {
    const places: (RelativePlace | undefined)[] = [];
    const path: string[] = [];
    const copy = (part: unknown): unknown => {
      if (typeof part !== 'object' || part === null) return part;
      if ('excerpt' in part) {
        places.push(this.#relative(part as SourceLocation, [...path]));
        return null;
      }
      const result = (Array.isArray(part) ? [...part] : { ...part }) as Record<string, unknown>;
      for (const key of Object.keys(part)) {
        path.push(key);
        result[key] = copy(result[key]);
        path.pop();
      }
      return result;
    };
    const detached = copy(value);
    return places.every((place) => place !== undefined) ? { value: detached, places } : undefined;
  }

  /** Puts back into a value what `detach` took out, where the task now stands. */
  attach(value: unknown, places: readonly RelativePlace[]): void {
    const spans = [...this.#spans.keys()];
    for (const [path, index, from, to] of places) {
      let holder = value as Record<string, unknown>;
      for (const key of path.slice(0, -1)) holder = holder[key] as Record<string, unknown>;
      const { source, start } = spans[index] as Span;
      holder[path.at(-1) as string] = source.place(start + from, start + to);
    }
  }

  #relative(place: SourceLocation, path: readonly string[]): RelativePlace | undefined {
    const at = spanOf(place);
    if (!at) return undefined;
    let narrowest: Span | undefined;
    for (const span of this.#spans.keys()) {
      const covers = span.source === at.source && span.start <= at.start && at.end <= span.end;
      if (covers && (!narrowest || span.end - span.start < narrowest.end - narrowest.start)) narrowest = span;
    }
    if (!narrowest) return undefined;
    return [path, this.#spans.get(narrowest) as number, at.start - narrowest.start, at.end - narrowest.start];
  }

  #describe(value: unknown): string {
    if (typeof value === 'string') return `${value.length}"${value}`;
    if (typeof value !== 'object' || value === null) return typeof value === 'function' ? '' : String(value);
    if (value instanceof SpecString) return this.#describeNode(value.scalar);
    if (value instanceof SourceText) return this.#describe([value.file, value.content]);
    if (value instanceof Map || value instanceof Set) return this.#describe([...value]);
    if (isNode(value)) return this.#describeNode(value);
    let text = '{';
    for (const key in value) text += `${key}:${this.#describe(value[key as keyof object])},`;
    return `${text}}`;
  }

  /** The raw text counts, as places point into it. So does an alias, whose places are those of its anchor. */
  #describeNode(node: Node): string {
    const earlier = this.#spans.get(node);
    if (earlier !== undefined) return `*${earlier}`;
    this.#spans.set(node, this.#spans.size);
    const raw = this.#describe(node.source.content.slice(node.start, node.end));
    if (node.kind === 'scalar') return `${raw}${typeof node.value} ${node.style}${this.#describe(node.text)}`;
    return raw + this.#describe(node.kind === 'list' ? node.items : [...node.pairs.values()]);
  }
}
