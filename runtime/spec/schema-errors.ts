import type { ErrorObject } from 'ajv';
import { type Diagnostic, error } from '../diagnostics/diagnostic.js';
import { closest, quoted, suggest } from '../diagnostics/wording.js';
import { type Node, placeOf, type Scalar } from './node.js';
import type { JsonSchema } from './shape.js';

/** What people who come from other tools write, and forge's word for it. */
const SYNONYMS: Readonly<Record<string, string>> = {
  depends_on: 'needs',
  deps: 'needs',
  tests: 'assert',
  assertions: 'assert',
  checks: 'assert',
  steps: 'ops',
  query: 'sql',
  input: 'from',
  source: 'from',
  where: 'filter',
  order_by: 'sort',
  distinct: 'deduplicate',
  dedupe: 'deduplicate',
  aggregate: 'group_by',
  mutate: 'derive',
  accepted_values: 'in_set',
  relationships: 'references',
  parameters: 'params',
  vars: 'params',
  models: 'tasks',
  jobs: 'tasks',
};

export interface SchemaProblem {
  readonly diagnostic: Diagnostic | undefined;
  /** The nodes from the root down to the invalid one. */
  readonly trail: readonly Node[];
}

function follow(root: Node, pointer: string): { trail: Node[]; key: Scalar | undefined } {
  const trail = [root];
  let key: Scalar | undefined;
  for (const segment of pointer.split('/').slice(1)) {
    const parent = trail.at(-1);
    const pair =
      parent?.kind === 'mapping' ? parent.pairs.get(segment.replaceAll('~1', '/').replaceAll('~0', '~')) : undefined;
    const child = parent?.kind === 'list' ? parent.items[Number(segment)] : pair?.value;
    if (!child) break;
    trail.push(child);
    key = pair?.key ?? key;
  }
  return { trail, key };
}

function found(node: Node): string {
  if (node.kind !== 'scalar') return `a ${node.kind}`;
  return node.value === null ? 'nothing' : quoted(node.text);
}

function unknownKey(node: Node, name: string, schema: JsonSchema): Diagnostic {
  const known = Object.keys(schema.properties ?? {});
  const key = (node.kind === 'mapping' && node.pairs.get(name)?.key) || node;
  const synonym = known.find((each) => each === SYNONYMS[name]);
  const noun = /^an (op|assertion),/.exec(schema.title ?? '')?.[1] ?? 'key';
  const help = synonym
    ? `did you mean ${quoted(synonym)}?`
    : suggest(name, known, noun === 'key' ? 'keys here' : `${noun}s`);
  return error('unknown-key', `unknown ${noun} ${quoted(name)}`, placeOf(key), help);
}

function explain(problem: ErrorObject, node: Node, key: Scalar | undefined): Diagnostic | undefined {
  const schema = problem.parentSchema as JsonSchema;
  const subject = key ? quoted(key.text) : 'the file';
  const isEmpty = node.start === node.end;
  const place = placeOf(isEmpty ? (key ?? node) : node);
  switch (problem.keyword) {
    case 'additionalProperties':
      return unknownKey(node, problem.params.additionalProperty, schema);
    case 'required': {
      const missing: string = problem.params.missingProperty;
      const strays = node.kind === 'mapping' ? [...node.pairs.keys()].filter((each) => !schema.properties?.[each]) : [];
      // A misspelling of it is reported as an unknown key.
      if (closest(missing, strays) || strays.some((stray) => SYNONYMS[stray] === missing)) return undefined;
      const help = `add ${missing}: ${schema.properties?.[missing]?.description}`;
      return error('missing-key', `${subject} lacks the key ${quoted(missing)}`, placeOf(key ?? node), help);
    }
    case 'enum': {
      const allowed: string[] = problem.params.allowedValues.map(String);
      const help =
        key?.text === 'forge'
          ? 'this forge reads format 1; upgrade it'
          : suggest(node.kind === 'scalar' ? node.text : '', allowed, 'choices');
      return error('invalid-value', `${subject} cannot be ${found(node)}`, place, help);
    }
    case 'minItems':
    case 'minProperties':
    case 'minLength':
      return error('invalid-value', `${subject} cannot be empty`, place, 'fill it in, or remove it');
    default: {
      const wanted = key ? schema.title : 'a mapping of keys';
      const lostToYaml = node.kind !== 'scalar' && [schema.type].flat().includes('string');
      const help = `write ${wanted}${lostToYaml ? '; text that starts with { or [, or holds ": ", needs quotes' : ''}`;
      return error('invalid-value', `${subject} has ${found(node)} where ${wanted} belongs`, place, help);
    }
  }
}

/** Ajv's errors as diagnostics. Those inside a `garbled` node are dropped, as their cause is already reported. */
export function explainSchemaErrors(
  root: Node,
  problems: readonly ErrorObject[],
  garbled: ReadonlySet<Node>,
): SchemaProblem[] {
  return problems
    .filter((problem) => problem.keyword !== 'if')
    .map((problem) => {
      const { trail, key } = follow(root, problem.instancePath);
      const echo = trail.some((node) => garbled.has(node));
      return { trail, diagnostic: echo ? undefined : explain(problem, trail.at(-1) ?? root, key) };
    });
}
