// The JSON Schema of a reply, made from the definitions of the allowed ops and assertions.
// It keeps to what Ollama's grammar handles: no if/then, patterns or length limits, and no properties beside anyOf.
import { ASSERTIONS } from '../compiler/assertions/index.js';
import { OPS } from '../compiler/ops/index.js';
import type { Question } from '../compiler/question.js';
import { REPLY_KEYS } from '../compiler/reply.js';
import type { Term } from '../spec/choice.js';
import type { JsonSchema } from '../spec/shape.js';

interface SimpleSchema {
  readonly type?: string;
  readonly enum?: readonly unknown[];
  readonly anyOf?: readonly SimpleSchema[];
  readonly items?: SimpleSchema;
  readonly properties?: Readonly<Record<string, SimpleSchema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: SimpleSchema | false;
  /** What a prompt calls the value. */
  readonly title?: string;
}

const objectOf = (properties: Record<string, SimpleSchema>, required = Object.keys(properties)): SimpleSchema => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
});

export function simplify(schema: JsonSchema, tables: readonly string[]): SimpleSchema {
  const inner = (child: unknown): SimpleSchema => simplify(child as JsonSchema, tables);
  // Of a list or its lone item, only the list is offered.
  if (schema.if)
    return (schema.if as JsonSchema).type === 'array'
      ? inner(schema.then)
      : { anyOf: [inner(schema.else), inner(schema.then)] };
  if (schema.enum) return { enum: schema.enum as unknown[] };
  if (schema.properties)
    return objectOf(Object.fromEntries(Object.entries(schema.properties).map(([key, child]) => [key, inner(child)])), [
      ...(schema.required ?? []),
    ]);
  if (schema.type === 'array') return { type: 'array', items: inner(schema.items) };
  if (schema.type === 'object') return { type: 'object', additionalProperties: inner(schema.additionalProperties) };
  if (schema.title === 'the name of a source or task' && tables.length > 0) return { enum: tables };
  const title = schema.title?.replace(/^an? |,.*| such as.*| from \d.*/g, '');
  if (schema.title === 'a single value')
    return { anyOf: ['string', 'number', 'boolean'].map((type) => ({ type })), title: 'value' };
  return { type: [schema.type].flat()[0] as string, title };
}

/** The ops or assertions that a proposal for this question may use. */
export function termsFor(question: Pick<Question, 'form' | 'ops' | 'allowsSql' | 'inputs'>): Term[] {
  const { form, ops, allowsSql, inputs } = question;
  if (form === 'ops') return ops.flatMap((name) => OPS.get(name) ?? []);
  const isUsable = (name: string): boolean => (name !== 'sql' || allowsSql) && (name !== 'equals' || inputs.length > 1);
  return form === 'checks' ? [...ASSERTIONS.values()].filter(({ name, about }) => !about && isUsable(name)) : [];
}

export function listOfTerms(terms: readonly Term[], tables: readonly string[]): SimpleSchema {
  return {
    type: 'array',
    items:
      terms.length > 0
        ? { anyOf: terms.map(({ name, shape }) => objectOf({ [name]: simplify(shape.schema, tables) })) }
        : objectOf({}),
  };
}

export function eitherReply(key: string, value: SimpleSchema): object {
  const schema = { anyOf: [objectOf({ [key]: value }), objectOf({ cannot: { type: 'string' } })] };
  return JSON.parse(
    JSON.stringify(schema, (name, child) => (name === 'title' && typeof child === 'string' ? undefined : child)),
  );
}

export function replySchema(question: Question): object {
  const { form, inputs } = question;
  if (form === 'sql' || form === 'script') return eitherReply(REPLY_KEYS[form], { type: 'string' });
  const tables = inputs.map(({ name }) => name);
  return eitherReply(REPLY_KEYS[form], listOfTerms(termsFor(question), tables));
}

/** A schema as a small model reads it best: like the JSON itself, with `?` after a key that may be left out. */
export function signature(schema: SimpleSchema): string {
  const { anyOf, enum: choices, items, properties, required, additionalProperties, title, type } = schema;
  if (title) return `<${title}>`;
  if (anyOf) return anyOf.map(signature).join(' or ');
  if (choices) return choices.map((choice) => JSON.stringify(choice)).join('|');
  if (items) return `[${signature(items)}]`;
  if (properties)
    return `{${Object.entries(properties)
      .map(([key, child]) => `"${key}"${required?.includes(key) ? '' : '?'}: ${signature(child)}`)
      .join(', ')}}`;
  return additionalProperties ? `{<name>: ${signature(additionalProperties)}}` : `<${type}>`;
}
