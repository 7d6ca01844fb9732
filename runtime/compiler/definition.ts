import type { Data, Definition, Fields, Kind } from '../plan/definition.js';
import type { Policy } from '../plan/plan.js';
import type { Choice } from '../spec/choice.js';
import type { SourceSpec } from '../spec/files.js';
import { toJson } from '../spec/node.js';
import type { AssertionSpec } from '../spec/pipeline.js';
import { COMMAND_KEYS, type ExampleSpec, type TaskSpec } from '../spec/pipeline.js';
import { type Entry, Period } from '../spec/shape.js';
import { SpecString } from '../spec/spec-string.js';
import { typeName } from '../sql/types.js';
import { compareText, digestOf } from '../util/digest.js';
import { spellDuration } from '../util/duration.js';
import { type ExpandedTask, partitionOf, withItem } from './drafts.js';
import type { Scripts } from './host.js';
import type { Question, Reply } from './question.js';
import { canonicalTokens, layOut } from './sql/canonical.js';

/** The same definition is made twice: once to be read, and once to be digested. */
type Form = 'readable' | 'digestible';

function stringData(field: SpecString, form: Form, draft: ExpandedTask | undefined): Data {
  const { role, text, scalar } = field;
  if (role === 'type' && form === 'readable') return layOut(text, 'one-line').replace(/(?<=\(\d+,) (?=\d+\))/g, '');
  if (role === 'query' || role === 'expression' || role === 'type') {
    if (form === 'digestible') return canonicalTokens(text).map((token) => token.text);
    return layOut(text, role === 'query' ? 'query' : 'one-line');
  }
  if (role === 'request') return (draft ? withItem(text, draft) : text).trim().replace(/\s+/g, ' ');
  if (role === 'order') return text.replace(/\s+asc$/i, '').replace(/\s+desc$/i, ' desc');
  if (role !== 'literal') return draft && role !== 'column' && role !== 'argument' ? withItem(text, draft) : text;
  if (scalar.value === null) return null;
  return form === 'readable' && String(scalar.value) === text ? scalar.value : text;
}

const isEntry = (value: unknown): value is Entry<unknown> =>
  typeof value === 'object' && value !== null && 'key' in value && value.key instanceof SpecString && 'value' in value;

function toData(value: unknown, form: Form, draft?: ExpandedTask): Data {
  const each = (child: unknown): Data => toData(child, form, draft);
  if (value instanceof SpecString) return stringData(value, form, draft);
  if (value instanceof Period) return spellDuration(value.ms);
  if (Array.isArray(value))
    return value.length > 0 && value.every(isEntry)
      ? { pairs: value.map(({ key, value }) => [key.text, each(value)]) }
      : value.map(each);
  if (typeof value !== 'object' || value === null) return value as Data;
  const meaningful = Object.entries(value).filter(
    ([key, child]) => key !== 'description' && child !== undefined && !(Array.isArray(child) && child.length === 0),
  );
  return Object.fromEntries(meaningful.map(([key, child]) => [key, each(child)]));
}

function define(kind: Kind, name: string, value: object, draft?: ExpandedTask): Definition {
  return {
    kind,
    name,
    fields: toData(value, 'readable', draft) as Fields,
    digest: digestOf(toData(value, 'digestible', draft)),
  };
}

/** Sorts a list whose order means nothing, so that reordering it leaves the digest unchanged. */
function sorted<T>(items: readonly T[] | undefined): T[] {
  const keyed = (items ?? []).map((item) => ({ item, key: JSON.stringify(toData(item, 'digestible')) }));
  return keyed.sort((a, b) => compareText(a.key, b.key)).map(({ item }) => item);
}

const unwrapSingle = <T>(items: readonly T[] | undefined): T | readonly T[] | undefined =>
  items?.length === 1 ? items[0] : items;

function pickedOf({ picked }: Choice<unknown>): object {
  return Object.fromEntries(picked.map(({ name, args }) => [name.text, args]));
}

const assertionData = (choice: AssertionSpec): object => ({ ...pickedOf(choice), severity: choice.extras.severity });

/** Descriptions, timeouts, limits and retries change no result, and are left out. So are examples, unless they verify a model's proposal. */
export function defineTask(
  draft: ExpandedTask,
  spec: TaskSpec,
  query: SpecString | undefined,
  scripts: Scripts,
): Definition {
  const { group, item } = draft;
  const outputs = spec.output?.map(({ description: _, ...output }) =>
    'path' in output && Object.keys(output).length === 1 ? output.path : output,
  );
  const fields = {
    made_by: group === undefined ? undefined : item && { task: group, item: item.value, type: typeName(item.type) },
    for_each: partitionOf(spec) && spec.for_each,
    from: unwrapSingle(spec.from),
    needs: sorted(spec.needs),
    sql: query,
    ops: spec.ops?.map(pickedOf),
    ask: spec.ask,
    as: spec.as,
    language: spec.language,
    run: spec.run,
    ...Object.fromEntries(COMMAND_KEYS.filter((key) => key !== 'limits').map((key) => [key, spec[key]])),
    files: sorted(spec.files),
    creates: sorted(spec.creates),
    secrets: sorted(spec.secrets),
    models: sorted(spec.models),
    template: spec.template,
    scripts: scripts.length > 0 ? { pairs: scripts } : undefined,
    assert: sorted(spec.assert?.map(assertionData)),
    proved_on:
      spec.proved_on ??
      (spec.ask && spec.examples?.length ? digestOf(spec.examples.map(exampleData)).slice(0, 32) : undefined),
    output: unwrapSingle(sorted(outputs)),
  };
  return define('task', draft.name, fields, draft);
}

export function exampleData({ given = [], params = [], expect }: ExampleSpec): Question['examples'][number] {
  const rows = (list: ExampleSpec['expect']): object[] =>
    list.map((row) => Object.fromEntries(row.map(({ key, value }) => [key.text, toJson(value)])));
  return {
    given: Object.fromEntries(given.map(({ key, value }) => [key.text, rows(value)])),
    params:
      params.length > 0
        ? Object.fromEntries(params.map(({ key, value }) => [key.text, value.scalar.value]))
        : undefined,
    expect: rows(expect),
  };
}

function replyData({ ops, sql, assert, script }: Reply, form: Form): Fields {
  const lists = ops ? { ops: toData(ops.map(pickedOf), form) } : {};
  return { ...lists, ...(toData({ sql, assert: assert?.map(assertionData), script }, form) as Fields) };
}

export function defineReply(reply: Reply): Fields {
  return replyData(reply, 'readable');
}

export function replyDigest(reply: Reply): string {
  return digestOf(replyData(reply, 'digestible'));
}

export function scriptsInLock({ scripts = [] }: TaskSpec): Scripts {
  return scripts.map(({ key, value }) => [key.text, value]);
}

export function defineSource(name: string, { columns = [], ...rest }: SourceSpec): Definition {
  return define('source', name, {
    ...rest,
    columns: columns.flatMap(({ key, value }) => (value.type ? { key, value: value.type } : [])),
  });
}

/** A default is a value, and values are no part of the plan. `type` is spelt as in a spec. */
export function defineParam(name: string, type: string): Definition {
  return define('param', name, { type });
}

/** A policy of defaults has no definition, and so no lock entry. */
export function definePolicy({ ops, sql, commands, network, paths, models = [], ...rest }: Policy): Definition[] {
  const distinct = (items: readonly string[]): string[] => sorted([...new Set(items)]);
  const rules = {
    ops: ops && distinct(ops),
    sql: sql && undefined,
    commands: distinct(commands),
    network: network || undefined,
    paths: distinct(paths),
    models: distinct(models),
    ...rest,
  };
  const data = { ...(toData(rules, 'readable') as Fields), ...(ops?.length === 0 ? { ops: [] } : {}) };
  return Object.keys(data).length > 0 ? [{ kind: 'policy', name: 'policy', fields: data, digest: digestOf(data) }] : [];
}
