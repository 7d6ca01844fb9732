import type { SourceLocation } from '../plan/plan.js';
import { type Node, placeOf } from './node.js';
import { conditional, type Fields, optional, pairsOf, type RecordOf, record, type Shape } from './shape.js';
import { SpecString } from './spec-string.js';

/** One entry of a vocabulary: an op or an assertion. */
export interface Term {
  readonly name: string;
  readonly summary: string;
  readonly shape: Shape<unknown>;
}

/** A list item such as `- filter: a > 1`. The compiler checks that exactly one term was picked. */
export interface Choice<Extras> {
  readonly picked: readonly { readonly name: SpecString; readonly args: unknown }[];
  readonly extras: Extras;
  readonly place: () => SourceLocation;
}

function needsNoArguments({ shape }: Term): boolean {
  return shape.schema.properties !== undefined && shape.schema.required === undefined;
}

export function choice<F extends Fields>(title: string, terms: readonly Term[], extras: F): Shape<Choice<RecordOf<F>>> {
  const byName = new Map(terms.map((term) => [term.name, term]));
  const termFields = Object.fromEntries(terms.map((term) => [term.name, optional(term.shape, term.summary)]));
  const mapping = { ...record({ ...termFields, ...extras }).schema, title, type: 'object' };
  const bare = terms.filter(needsNoArguments).map((term) => term.name);
  const extrasShape = record(extras);
  const pick = (node: Node): Choice<unknown>['picked'] =>
    (node.kind === 'scalar' ? [{ key: node, value: node }] : pairsOf(node)).flatMap(({ key, value }) => {
      const term = byName.get(key.text);
      return term ? [{ name: new SpecString('text', key), args: term.shape.read(value) }] : [];
    });
  return {
    schema: bare.length > 0 ? conditional({ enum: bare }, true, mapping) : mapping,
    read: (node) => ({ picked: pick(node), extras: extrasShape.read(node), place: () => placeOf(node) }),
  };
}
