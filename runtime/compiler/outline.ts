// The first pass over a task: all that can be checked without knowing a column.

import { collect, type Diagnostic, error, fail } from '../diagnostics/diagnostic.js';
import type { Definition } from '../plan/definition.js';
import { sameName } from '../plan/names.js';
import type { QueryBody, SourceLocation } from '../plan/plan.js';
import type { Choice } from '../spec/choice.js';
import type { TaskSpec } from '../spec/pipeline.js';
import type { SourceText } from '../spec/source-text.js';
import { type SpecString, specStringsIn } from '../spec/spec-string.js';
import { defineTask } from './definition.js';
import { type ExpandedTask, type Namespace, withItem } from './drafts.js';
import type { GraphNode } from './graph.js';
import type { Scripts } from './host.js';
import type { Permissions } from './policy.js';
import { type GuardedSql, guard } from './sql/guard.js';
import type { Parses } from './sql/parse.js';
import { descendants } from './sql/syntax-tree.js';
import { checkKeys } from './task-keys.js';

/** What a task keeps outside the spec. */
export interface Attachments {
  /** The query of a `sql` task, wherever it was written. */
  readonly query?: SpecString;
  readonly template?: SourceText;
  /** The code of a script that a model wrote. */
  readonly script?: string;
  readonly scripts: Scripts;
}

export interface Outline extends GraphNode, Attachments {
  readonly draft: ExpandedTask;
  readonly spec: TaskSpec;
  /** The tasks that it lists under `needs`. */
  readonly needed: readonly string[];
  /** For `as: script`. */
  readonly language?: string;
  /** The SQL that passed the guard. */
  readonly guarded: ReadonlyMap<SpecString, GuardedSql>;
  readonly selfNames: readonly string[];
  readonly definition: Definition;
}

export interface OutlineContext {
  readonly names: Namespace;
  readonly parses: Parses;
  readonly permissions: Permissions;
  readonly params: readonly { readonly name: string }[];
  readonly diagnostics: Diagnostic[];
}

function stringsOf(choices: readonly Choice<unknown>[] | undefined): SpecString[] {
  return specStringsIn(choices?.map((choice) => choice.picked.map(({ args }) => args)));
}

function isSql(field: SpecString): boolean {
  return field.role === 'expression' || field.role === 'query';
}

export function sqlStringsOf(spec: TaskSpec): SpecString[] {
  return [...stringsOf(spec.ops), ...stringsOf(spec.assert)].filter(isSql);
}

/** The one op or assertion that a list item names. */
export function onlyPick(choice: Choice<unknown>, noun: 'op' | 'assertion'): Choice<unknown>['picked'][number] {
  const [first, second] = choice.picked;
  if (!first) fail('missing-key', `this item names no ${noun}`, choice.place(), 'add one, or remove the item');
  if (second) {
    const message = `one item holds both ${first.name.text} and ${second.name.text}`;
    fail('conflicting-keys', message, second.name.place, `start each ${noun} with its own "- "`);
  }
  return first;
}

function hasSubquery(sql: GuardedSql | undefined): boolean {
  return descendants(sql?.parsed.tree).some((node) => node.class === 'SUBQUERY');
}

export function usesOf({ spec, query, guarded }: Outline): QueryBody['uses'] {
  const ops = (spec.ops ?? []).flatMap(({ picked }) => picked.map(({ name }) => name.text));
  return {
    ops: [...new Set(ops)],
    sql: query !== undefined || stringsOf(spec.ops).some((field) => hasSubquery(guarded.get(field))),
  };
}

function policyErrors({ spec, query, guarded, language }: Outline, permissions: Permissions): Diagnostic[] {
  const ops = (spec.ops ?? []).flatMap((op) => op.picked).flatMap(({ name }) => permissions.refuseOp(name));
  const sql = [...guarded].flatMap(([field, each]) => {
    if (field.role === 'query')
      return permissions.refuseSql(field === query ? 'a sql task' : 'a sql assertion', field.place);
    return hasSubquery(each) ? permissions.refuseSql('a subquery', field.place) : [];
  });
  if (spec.ask && spec.as === 'sql') sql.push(...permissions.refuseSql('a sql task', spec.ask.place));
  const program = spec.run?.[0] ?? (spec.ask && language ? { text: language, place: spec.ask.place } : undefined);
  const command = program
    ? [
        ...permissions.refuseCommand(program),
        ...(spec.network ? permissions.refuseNetwork(program.place) : []),
        ...(spec.models ?? []).flatMap((provider) => permissions.refuseModels(provider, program.place)),
      ]
    : [];
  return [...ops, ...sql, ...command];
}

export async function outline(
  draft: ExpandedTask,
  spec: TaskSpec,
  attachments: Attachments,
  context: OutlineContext,
): Promise<Outline> {
  const { names, diagnostics } = context;
  const { query, scripts } = attachments;
  checkKeys(draft, spec);
  const aliases = [draft.group, 'this'].filter(
    (name): name is string => name !== undefined && names.find(name) === undefined,
  );
  const selfNames = [draft.name, ...aliases];
  const variables = draft.item ? [draft.item, ...context.params] : context.params;
  const edges = new Map<string, SourceLocation>();
  const guarded = new Map<SpecString, GuardedSql>();

  const tablesIn = (field: SpecString): readonly { name: string; place: SourceLocation }[] => {
    const text = withItem(field.text, draft);
    if (field.role === 'table') return [{ name: text, place: field.place }];
    if (field.role === 'reference')
      return [{ name: names.splitReference(text, field.place).table, place: field.place }];
    if (!isSql(field)) return [];
    const sql = guard(context.parses.get(field), variables);
    guarded.set(field, sql);
    return sql.tables;
  };
  const depend = async (fields: readonly SpecString[], ownNames: readonly string[]): Promise<void> => {
    for (const field of fields) {
      for (const { name, place } of (await collect(diagnostics, () => tablesIn(field))) ?? []) {
        if (ownNames.some((own) => sameName(own, name))) continue;
        const found = await collect(diagnostics, () => names.resolve(name, place));
        if (found !== undefined && !edges.has(found)) edges.set(found, place);
      }
    }
  };
  await depend([...(spec.from ?? []), ...(query ? [query] : []), ...stringsOf(spec.ops)], []);
  await depend(stringsOf(spec.assert), selfNames);
  const needed = new Set<string>();
  for (const field of spec.needs ?? []) {
    for (const name of (await collect(diagnostics, () =>
      names.resolveMany(withItem(field.text, draft), field.place),
    )) ?? []) {
      needed.add(name);
      if (!edges.has(name)) edges.set(name, field.place);
    }
  }

  const result: Outline = {
    name: draft.name,
    edges,
    draft,
    spec,
    ...attachments,
    needed: [...needed],
    language:
      spec.as === 'script'
        ? (spec.language ??
          context.permissions.commands.find((name) => name === 'node' || name === 'python3') ??
          'node')
        : undefined,
    guarded,
    selfNames,
    definition: defineTask(draft, spec, query, scripts),
  };
  diagnostics.push(...policyErrors(result, context.permissions));
  if (draft.item && context.params.some(({ name }) => sameName(name, 'item'))) {
    diagnostics.push(
      error(
        'duplicate-name',
        '$item is both a parameter and the for_each item',
        draft.key.place,
        'rename the parameter',
      ),
    );
  }
  return result;
}
