// A shape is one declaration that gives a JSON Schema, a TypeScript type and a reader of validated YAML.

import { compareText } from '../util/digest.js';
import { DURATION_PATTERN, parseDuration } from '../util/duration.js';
import { parseSize, SIZE_PATTERN } from '../util/size.js';
import type { Node, Pair, Scalar } from './node.js';
import { type Role, SpecString } from './spec-string.js';

export interface JsonSchema {
  readonly [keyword: string]: unknown;
  readonly description?: string;
  /** What a message calls a value of this shape, such as "a column name". */
  readonly title?: string;
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
  /** Asks that the schema be published once, under this name. */
  readonly $anchor?: string;
}

export interface Shape<T> {
  readonly schema: JsonSchema;
  /** The node must have passed `schema`. */
  read(node: Node): T;
}

export type Infer<S> = S extends Shape<infer T> ? T : never;

const SCALAR = ['string', 'number', 'boolean'];

function specString(role: Role, title: string, extra: JsonSchema = { minLength: 1 }): Shape<SpecString> {
  return { schema: { title, type: SCALAR, ...extra }, read: (node) => new SpecString(role, node as Scalar) };
}

export const text = specString('text', 'text', {});
export const argument = specString('argument', 'text', {});
export const request = specString('request', 'text', { minLength: 1 });
export const path = specString('text', 'a path');
export const column = specString('column', 'a column name');
export const sortKey = specString('order', 'a column name, then asc or desc');
export const table = specString('table', 'the name of a source or task');
export const reference = specString('reference', 'table.column');
export const query = specString('query', 'a SQL query');
export const type = specString('type', 'a type');
export const expression = specString('expression', 'a SQL expression', { type: [...SCALAR, 'null'] });
export const literal = specString('literal', 'a single value', {});
export const nullableLiteral = specString('literal', 'a single value', { type: [...SCALAR, 'null'] });

/** Text that no diagnostic points at, and so needs no location. */
export const plainText: Shape<string> = { schema: text.schema, read: (node) => (node as Scalar).text };

function scalar<T>(schema: JsonSchema): Shape<T> {
  return { schema, read: (node) => (node as Scalar).value as T };
}

export const boolean = scalar<boolean>({ title: 'true or false', type: 'boolean' });

export function integer(minimum: number): Shape<number> {
  return scalar({
    title: `a whole number, ${minimum} or more`,
    type: 'integer',
    minimum,
    maximum: Number.MAX_SAFE_INTEGER,
  });
}

export function number(minimum: number, maximum?: number): Shape<number> {
  if (maximum === undefined) return scalar({ title: `a number, ${minimum} or more`, type: 'number', minimum });
  return scalar({ title: `a number from ${minimum} to ${maximum}`, type: 'number', minimum, maximum });
}

export function oneOf<const T extends string | number>(...values: T[]): Shape<T> {
  return scalar({ enum: values });
}

/** Read as milliseconds. */
export const duration: Shape<number> = {
  schema: { title: 'a duration such as 500ms, 30s, 10m, 2h or 7d', type: 'string', pattern: DURATION_PATTERN },
  read: (node) => parseDuration((node as Scalar).text),
};

/** Read as bytes. */
export const size: Shape<number> = {
  schema: { title: 'a size such as 512MB or 2GiB', type: 'string', pattern: SIZE_PATTERN },
  read: (node) => parseSize((node as Scalar).text),
};

export class Period {
  constructor(readonly ms: number) {}
}

/** A duration that is part of a task's meaning, and so is written to the lock. */
export const period: Shape<Period> = transform(duration, (ms) => new Period(ms));

export function conditional(test: JsonSchema, then: JsonSchema | true, otherwise: JsonSchema): JsonSchema {
  return { if: test, then, else: otherwise };
}

/** A list, for which one item may stand alone. */
export function list<T>(item: Shape<T>, minItems = 0): Shape<T[]> {
  return {
    schema: conditional({ type: 'array' }, { type: 'array', items: item.schema, minItems }, item.schema),
    read: (node) => (node.kind === 'list' ? node.items : [node]).map((each) => item.read(each)),
  };
}

/** A short form for a lone value, and a long form as a mapping. */
export function either<A, B>(short: Shape<A>, long: Shape<B>): Shape<A | B> {
  return {
    schema: conditional({ type: 'object' }, long.schema, short.schema),
    read: (node) => (node.kind === 'mapping' ? long.read(node) : short.read(node)),
  };
}

/** Two sorts of mapping, told apart by a key that only the first has. */
export function byKey<A, B>(key: string, having: Shape<A>, lacking: Shape<B>): Shape<A | B> {
  return {
    schema: conditional({ type: 'object', required: [key] }, having.schema, lacking.schema),
    read: (node) => (node.kind === 'mapping' && node.pairs.has(key) ? having.read(node) : lacking.read(node)),
  };
}

export function pairsOf(node: Node): Pair[] {
  return node.kind === 'mapping' ? [...node.pairs.values()] : [];
}

export interface Entry<T> {
  readonly key: SpecString;
  readonly value: T;
}

/** A mapping whose keys the user chooses, in the order written. */
export function entries<T>(keyRole: Role, value: Shape<T>, minProperties = 0): Shape<Entry<T>[]> {
  return {
    schema: { title: 'a mapping', type: 'object', additionalProperties: value.schema, minProperties },
    read: (node) =>
      pairsOf(node).map((pair) => ({ key: new SpecString(keyRole, pair.key), value: value.read(pair.value) })),
  };
}

/** Like `entries`, where the order of the keys means nothing. */
export function lookup<T>(keyRole: Role, value: Shape<T>, minProperties = 0): Shape<Entry<T>[]> {
  return transform(entries(keyRole, value, minProperties), (read) =>
    read.sort((a, b) => compareText(a.key.text, b.key.text)),
  );
}

export interface Field<T> {
  readonly shape: Shape<T>;
  readonly description: string;
  readonly required: boolean;
  readonly fallback?: T;
}

export function required<T>(shape: Shape<T>, description: string): Field<T> {
  return { shape, description, required: true };
}

/** A key set to its `fallback` is read as absent, so that spelling out a default changes nothing. */
export function optional<T>(shape: Shape<T>, description: string, fallback?: NoInfer<T>): Field<T | undefined> {
  return { shape, description, required: false, fallback };
}

export type Fields = Readonly<Record<string, Field<unknown>>>;
export type RecordOf<F extends Fields> = { readonly [K in keyof F]: F[K] extends Field<infer T> ? T : never };

export const EXTENSION_KEYS = { '^x-': { description: 'Free to use, for anchors.' } };

/** A mapping with fixed keys. One that requires none may be left empty. */
export function record<F extends Fields>(fields: F): Shape<RecordOf<F>> {
  const named = Object.entries(fields);
  const needed = named.filter(([, field]) => field.required).map(([key]) => key);
  return {
    schema: {
      title: needed.length > 0 ? `a mapping with ${needed.join(', ')}` : 'a mapping',
      ...(needed.length > 0 ? { type: 'object', required: needed } : { type: ['object', 'null'] }),
      properties: Object.fromEntries(
        named.map(([key, { shape, description, fallback }]) => [
          key,
          { ...shape.schema, description, default: fallback },
        ]),
      ),
      patternProperties: EXTENSION_KEYS,
      additionalProperties: false,
    },
    read(node): RecordOf<F> {
      const present = named.flatMap(([key, field]) => {
        const pair = node.kind === 'mapping' ? node.pairs.get(key) : undefined;
        const value = pair && field.shape.read(pair.value);
        return value === undefined || value === field.fallback ? [] : [[key, value]];
      });
      return Object.fromEntries(present) as RecordOf<F>;
    },
  };
}

export function transform<A, B>(shape: Shape<A>, change: (value: A, node: Node) => B): Shape<B> {
  return { schema: shape.schema, read: (node) => change(shape.read(node), node) };
}

/** Publishes the schema once, however often it is used. */
export function shared<T>(name: string, shape: Shape<T>): Shape<T> {
  return { schema: { ...shape.schema, $anchor: name }, read: (node) => shape.read(node) };
}

/** A whole schema document, with shared parts moved under `definitions`. */
export function publish(shape: Shape<unknown>, title: string, description: string): JsonSchema {
  const definitions: Record<string, unknown> = {};
  const visit = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(visit);
    if (typeof value !== 'object' || value === null) return value;
    const { $anchor, ...rest } = value as JsonSchema;
    const schema = Object.fromEntries(Object.entries(rest).map(([key, child]) => [key, visit(child)]));
    if ($anchor === undefined) return schema;
    const { description, ...definition } = schema;
    definitions[$anchor] = definition;
    const pointer = { $ref: `#/definitions/${$anchor}` };
    return description === undefined ? pointer : { description, allOf: [pointer] };
  };
  const root = visit(shape.schema) as JsonSchema;
  return { $schema: 'http://json-schema.org/draft-07/schema#', ...root, title, description, definitions };
}
