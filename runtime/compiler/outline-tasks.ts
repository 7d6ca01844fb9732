// The first pass over all of a pipeline's tasks.

import { posix } from 'node:path';
import { collect } from '../diagnostics/diagnostic.js';
import type { PathTemplate, SourceLocation } from '../plan/plan.js';
import { scalarOfFile } from '../spec/node.js';
import type { TaskSpec } from '../spec/pipeline.js';
import { SpecString } from '../spec/spec-string.js';
import { wildcardOf } from '../templates/placeholders.js';
import { scriptDigest } from '../util/digest.js';
import { allOf } from '../util/promises.js';
import { scriptsInLock } from './definition.js';
import { type ExpandedTask, withItem } from './drafts.js';
import { pathTemplate } from './files.js';
import { inDependencyOrder } from './graph.js';
import type { Host, ScriptSearch } from './host.js';
import { type Attachments, type Outline, type OutlineContext, outline, sqlStringsOf } from './outline.js';
import type { CachedTask, Pass, TaskCache } from './task-cache.js';

/**
 * Where to look for the code that a path with parameters can name; nothing for a fixed path. The wildcards pin the code
 * for every usual value. The path itself catches a value that leads elsewhere, which then makes the lock stale.
 */
function chosenByParams(path: PathTemplate): PathTemplate[] {
  const wildcard = wildcardOf(path.text)?.replace(/\/$/, '');
  if (wildcard === undefined) return [];
  // A path such as `{{params.input}}` says nothing of its files, and would pin the whole project.
  const isOpen = wildcard.startsWith('*') && !/\.\w+$/.test(wildcard);
  return [path, ...(isOpen ? [] : [wildcard, `${wildcard}/**`]).map((text) => ({ ...path, text }))];
}

function commandSearch(declared: readonly PathTemplate[], argv: readonly PathTemplate[]): ScriptSearch {
  const files = declared.filter(({ text }) => wildcardOf(text) === undefined);
  const candidates = declared.flatMap(chosenByParams);
  const [program] = argv;
  // A program under bin/ may be a script of the project, or part of a virtualenv that differs between machines.
  if (program && posix.basename(program.text) !== program.text && !posix.isAbsolute(program.text))
    (program.text.split('/').includes('bin') ? candidates : files).push(program);
  return { kind: 'command', files, candidates, argv };
}

async function attachmentsOf(draft: ExpandedTask, spec: TaskSpec, host: Host): Promise<Attachments> {
  const { sql, template: path, run = [], files = [] } = spec;
  if (sql)
    return {
      query:
        sql instanceof SpecString
          ? sql
          : new SpecString('query', scalarOfFile(await host.readText(pathTemplate(sql.file, draft)))),
      scripts: [],
    };
  const template = path && (await host.readText(pathTemplate(path, draft)));
  if (spec.scripts) return { template, scripts: scriptsInLock(spec) };
  if (template) {
    const chosen = chosenByParams(pathTemplate(path, draft));
    if (chosen.length === 0)
      return { template, scripts: [[withItem(path.text, draft), scriptDigest(template.content)]] };
    return { template, scripts: await host.scriptsIn({ kind: 'template', files: [], candidates: chosen, argv: [] }) };
  }
  const search = commandSearch(
    files.map((field) => pathTemplate(field, draft)),
    run.map((field) => pathTemplate(field, draft)),
  );
  return { scripts: search.files.length + search.candidates.length > 0 ? await host.scriptsIn(search) : [] };
}

/** DuckDB parses the SQL of the next so many tasks while these are outlined. */
const PARSED_TOGETHER = 100;

/** A task after its first pass. One whose pass was reused has had no SQL parsed. */
export interface OutlinedTask extends Omit<Outline, 'guarded'> {
  readonly guarded?: Outline['guarded'];
  readonly attachments: Attachments;
  readonly cached?: CachedTask;
}

type ReadTask = Pick<OutlinedTask, 'draft' | 'spec' | 'attachments' | 'cached'>;

interface StoredOutline extends Pick<Outline, 'needed' | 'language' | 'selfNames' | 'definition'> {
  readonly edges: readonly (readonly [string, SourceLocation])[];
}

const sqlOf = ({ spec, attachments: { query } }: ReadTask): SpecString[] => [
  ...(query ? [query] : []),
  ...sqlStringsOf(spec),
];

/** The whole outline, for a second pass. */
export async function withGuardedSql(task: OutlinedTask, context: OutlineContext): Promise<Outline> {
  const { draft, spec, attachments, guarded } = task;
  if (guarded) return { ...task, guarded };
  await context.parses.add(sqlOf(task));
  return outline(draft, spec, attachments, context);
}

function reusedOutline(task: ReadTask, pass: Pass): OutlinedTask | undefined {
  const stored = task.cached?.find<StoredOutline>(pass);
  return stored && { ...task, ...task.attachments, ...stored, name: task.draft.name, edges: new Map(stored.edges) };
}

async function freshOutline(task: ReadTask, pass: Pass, context: OutlineContext): Promise<OutlinedTask | undefined> {
  const { draft, spec, attachments, cached } = task;
  const { diagnostics } = context;
  const names = context.names.view();
  const reported = diagnostics.length;
  const found = await collect(diagnostics, () => outline(draft, spec, attachments, { ...context, names }));
  if (!found) return undefined;
  // A task with anything to report is never stored, so every diagnostic is made afresh.
  if (diagnostics.length > reported) return { ...found, attachments };
  const { edges, needed, language, selfNames, definition } = found;
  const stored: StoredOutline = { edges: [...edges], needed, language, selfNames, definition };
  cached?.add(pass, [...names.asked], stored);
  return { ...found, attachments, cached };
}

/** In an order that puts each task after those it depends on. */
export async function outlineAll(
  drafts: readonly ExpandedTask[],
  host: Host,
  context: OutlineContext,
  cache: TaskCache | undefined,
): Promise<OutlinedTask[]> {
  const { diagnostics, parses, names } = context;
  const read: ReadTask[] = [];
  for (const draft of drafts) {
    const { spec } = draft;
    const attachments = spec && (await collect(diagnostics, () => attachmentsOf(draft, spec, host)));
    if (spec && attachments) read.push({ draft, spec, attachments, cached: cache?.of(draft, attachments) });
  }
  const pass: Pass = { key: 'outline', factsOf: (name) => names.factsOf(name) };
  const reused = read.map((task) => reusedOutline(task, pass));
  const parse = (from: number): Promise<void> =>
    parses.add(read.slice(from, from + PARSED_TOGETHER).flatMap((task, at) => (reused[from + at] ? [] : sqlOf(task))));
  const outlineFrom = async (from: number): Promise<void> => {
    for (const [at, task] of read.slice(from, from + PARSED_TOGETHER).entries()) {
      const found = reused[from + at] ?? (await freshOutline(task, pass, context));
      if (found) outlines.push(found);
    }
  };
  const outlines: OutlinedTask[] = [];
  await parse(0);
  for (let from = 0; from < read.length; from += PARSED_TOGETHER)
    await allOf([parse(from + PARSED_TOGETHER), outlineFrom(from)]);
  return inDependencyOrder(outlines, diagnostics);
}
