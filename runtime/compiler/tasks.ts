// The two passes over all of a pipeline's tasks.

import { collect, type Diagnostic, hasErrors } from '../diagnostics/diagnostic.js';
import { scriptDigest } from '../plan/digest.js';
import type { Source, Task } from '../plan/plan.js';
import { scalarOfFile } from '../spec/node.js';
import type { TaskSpec } from '../spec/pipeline.js';
import { Word } from '../spec/word.js';
import { clockStatements } from '../sql/clock.js';
import type { Connection } from '../sql/connection.js';
import { setVariable } from '../sql/variables.js';
import { scriptsInLock } from './definition.js';
import { type Draft, type Namespace, withItem } from './drafts.js';
import { outputsOf, pathTemplate } from './files.js';
import { inDependencyOrder, reachable } from './graph.js';
import type { Host, Upstream } from './host.js';
import { type Attachments, type Outline, type OutlineContext, outline, sqlWordsOf } from './outline.js';
import type { Params } from './params.js';
import { abandon, type TableInfo } from './scope.js';
import { Binder } from './sql/binder.js';
import { compileTask } from './task.js';

async function attachmentsOf(draft: Draft, spec: TaskSpec, host: Host): Promise<Attachments> {
  const { sql, template: path, run, files = [] } = spec;
  if (sql)
    return {
      query:
        sql instanceof Word ? sql : new Word('query', scalarOfFile(await host.readText(pathTemplate(sql.file, draft)))),
      scripts: [],
    };
  const template = path && (await host.readText(pathTemplate(path, draft)));
  if (spec.scripts) return { template, scripts: scriptsInLock(spec) };
  if (template)
    return {
      template,
      scripts: /\bparams\b/.test(path.text) ? [] : [[withItem(path.text, draft), scriptDigest(template.content)]],
    };
  const own = run?.slice(0, 1).filter(({ text }) => /^[^/].*\//.test(text) && !/(^|\/)bin\//.test(text)) ?? [];
  const search = {
    files: [...files, ...own].map((word) => pathTemplate(word, draft)),
    argv: run?.map(({ text }) => withItem(text, draft)) ?? [],
  };
  return { scripts: search.files.length > 0 ? await host.scriptsIn(search) : [] };
}

/** In an order that puts each task after those it depends on. */
export async function outlineAll(drafts: readonly Draft[], host: Host, context: OutlineContext): Promise<Outline[]> {
  const { diagnostics, parses } = context;
  const read: { draft: Draft; spec: TaskSpec; attachments: Attachments }[] = [];
  for (const draft of drafts) {
    const { spec } = draft;
    const attachments = spec && (await collect(diagnostics, () => attachmentsOf(draft, spec, host)));
    if (spec && attachments) read.push({ draft, spec, attachments });
  }
  await parses.add(
    read.flatMap(({ spec, attachments: { query } }) => [...(query ? [query] : []), ...sqlWordsOf(spec)]),
  );
  const outlines: Outline[] = [];
  for (const { draft, spec, attachments } of read) {
    const found = await collect(diagnostics, () => outline(draft, spec, attachments, context));
    if (found) outlines.push(found);
  }
  return inDependencyOrder(outlines, diagnostics);
}

export interface Compiling {
  readonly connection: Connection;
  readonly host: Host;
  readonly names: Namespace;
  readonly params: Params;
  readonly sources: readonly Source[];
  readonly given: readonly TableInfo[];
  readonly commands: readonly string[];
  readonly diagnostics: Diagnostic[];
}

export async function compileAll(
  outlines: readonly Outline[],
  { connection, host, names, params, sources, given, commands, diagnostics }: Compiling,
): Promise<Task[]> {
  const binder = new Binder(connection);
  await connection.rows(clockStatements('2000-01-01T00:00:00Z'));
  for (const variable of params.variables) await setVariable(connection, variable);
  const known = new Map<string, TableInfo>([...sources, ...given].map((table) => [table.name, table]));
  const edges = new Map(outlines.map((each) => [each.name, [...each.edges.keys()]]));
  const outputs = new Map(outlines.map(({ name, draft }) => [name, outputsOf(draft)]));
  const ancestors = (start: Iterable<string>): Set<string> => reachable(start, (name) => edges.get(name) ?? []);
  const tasks: Task[] = [];
  const upstreamOf = (tables: readonly string[]): Upstream => {
    const needed = ancestors(tables);
    return {
      sources: sources.filter(({ name }) => needed.has(name)),
      tasks: tasks.filter(({ name }) => needed.has(name)),
    };
  };
  for (const outline of outlines) {
    const { item } = outline.draft;
    if (item) await setVariable(connection, item);
    const variables = item ? [item, ...params.variables] : params.variables;
    const upstream = (): Set<string> => ancestors(outline.edges.keys());
    const { task, table } = await compileTask(
      {
        outline,
        names,
        binder,
        known,
        variables,
        diagnostics,
        commands,
        outputsOf: (name) => outputs.get(name) ?? [],
        params: params.declared,
        upstream,
      },
      {
        pinned: (key, tables) => host.pinnedValues(outline.definition, key, upstreamOf(tables)),
        // Nothing runs while the spec is known to be wrong.
        evaluate: (query, place) =>
          hasErrors(diagnostics) ? abandon() : host.evaluate(query, place, item, upstreamOf(query.tables)),
      },
    );
    if (table) known.set(table.name, table);
    if (task) tasks.push(task);
  }
  return tasks;
}
