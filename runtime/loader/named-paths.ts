// The paths that a spec names, read without compiling it, so that a spec with errors still tells which files matter.

import { collect } from '../diagnostics/diagnostic.js';
import { findNamed } from '../plan/names.js';
import type { PathTemplate, Variable } from '../plan/plan.js';
import { type Node, placeOf, type Scalar } from '../spec/node.js';
import { parseYaml } from '../spec/parse-yaml.js';
import { pairsOf } from '../spec/shape.js';
import type { SourceText } from '../spec/source-text.js';
import { hasPlaceholder } from '../templates/placeholders.js';

export interface NamedPath {
  readonly template: PathTemplate;
  /** What the file is to the pipeline, such as "a file of the source orders". */
  readonly role: string;
  /** If it is a folder, a new file in it would be read as data. */
  readonly isSource?: boolean;
}

export interface NamedPaths {
  /** `unreadable`: its YAML is broken, so `paths` holds every word that looks like a file's name. */
  readonly kind: 'pipeline' | 'other' | 'unreadable';
  readonly paths: readonly NamedPath[];
  /** Any other text that looks like a file's name: an argument, or the value of a misspelt key. */
  readonly mentions: readonly PathTemplate[];
  /** The parameters as given, and then with each default and each choice in turn. */
  readonly valueSets: readonly (readonly Variable[])[];
}

/** Text with both spaces and wildcards is SQL, and not a glob. */
const FILE_NAME = /^([^\n*]{0,1024}|\S{0,1024})\.[a-z]\w*$/i;

const child = (node: Node | undefined, key: string): Node | undefined =>
  node?.kind === 'mapping' ? node.pairs.get(key)?.value : undefined;

const entriesOf = (node: Node | undefined): [name: string, value: Node][] =>
  (node ? pairsOf(node) : []).map(({ key, value }) => [key.text, value]);

/** One value or a list of them, each of which may stand under `key`, as in `{ path: a.csv }`. */
function scalarsOf(node: Node | undefined, key = 'path'): Scalar[] {
  if (node?.kind === 'scalar') return node.value === null ? [] : [node];
  if (node?.kind === 'list') return node.items.flatMap((item) => scalarsOf(item, key));
  return node ? scalarsOf(child(node, key), key) : [];
}

function everyScalar(node: Node): Scalar[] {
  if (node.kind === 'scalar') return [node];
  return (node.kind === 'list' ? node.items : pairsOf(node).map(({ value }) => value)).flatMap(everyScalar);
}

const templateOf = (scalar: Scalar, item?: string): PathTemplate => ({
  text: scalar.text,
  item,
  place: placeOf(scalar),
});

function pathsOfTask(name: string, task: Node): NamedPath[] {
  const items = scalarsOf(child(task, 'for_each')).map(({ text }) => text);
  const named = (role: string, scalars: readonly Scalar[]): NamedPath[] =>
    scalars.flatMap((scalar) =>
      (items.length > 0 && hasPlaceholder(scalar.text) ? items : [undefined]).map((item) => ({
        template: templateOf(scalar, item),
        role,
      })),
    );
  const under = (...keys: string[]): Scalar[] => keys.flatMap((key) => scalarsOf(child(task, key)));
  return [
    ...named(`an output of the task ${name}`, under('output', 'creates')),
    ...named(`a file of the task ${name}`, [
      ...under('template', 'files'),
      ...scalarsOf(child(child(task, 'sql'), 'file')),
    ]),
  ];
}

function valueSetsOf(params: Node | undefined, given: Readonly<Record<string, unknown>>): Variable[][] {
  const passed = Object.entries(given).map(([name, value]) => ({ name, text: String(value) }));
  const choices = entriesOf(params).map(([name, param]) => {
    const written = [...scalarsOf(child(param, 'default')), ...scalarsOf(child(param, 'enum'))];
    const texts = [findNamed(passed, name), ...written].flatMap((each) => each?.text ?? []);
    return [...new Set(texts)].map((value): Variable => ({ name, type: 'VARCHAR', value }));
  });
  const current = choices.flatMap((values) => values[0] ?? []);
  const others = choices.flatMap((values) => values.slice(1));
  return [current, ...others.map((other) => current.map((each) => (each.name === other.name ? other : each)))];
}

function wordsOf(source: SourceText): NamedPath[] {
  return [...source.content.matchAll(/#.*|(?:\{\{.*?\}\}|[^\s"',:{}[\]])+/g)]
    .filter(([text]) => !text.startsWith('#') && FILE_NAME.test(text))
    .map(({ 0: text, index }) => ({
      template: { text, place: source.place(index, index + text.length) },
      role: 'a file that the pipeline names',
    }));
}

export async function readNamedPaths(
  source: SourceText,
  given: Readonly<Record<string, unknown>>,
): Promise<NamedPaths> {
  const root = (await collect([], () => parseYaml(source)))?.root;
  if (!root) return { kind: 'unreadable', paths: wordsOf(source), mentions: [], valueSets: [[]] };
  const sources = entriesOf(child(root, 'sources')).flatMap(([name, node]) =>
    scalarsOf(node).map((scalar) => ({
      template: templateOf(scalar),
      role: `a file of the source ${name}`,
      isSource: true,
    })),
  );
  const tasks = child(root, 'tasks');
  return {
    kind: tasks?.kind === 'mapping' ? 'pipeline' : 'other',
    paths: [...sources, ...entriesOf(tasks).flatMap(([name, task]) => pathsOfTask(name, task))],
    mentions: everyScalar(root)
      .filter(({ text }) => FILE_NAME.test(text))
      .map((scalar) => templateOf(scalar)),
    valueSets: valueSetsOf(child(root, 'params'), given),
  };
}
