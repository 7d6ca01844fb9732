// The first pass over all of a pipeline's tasks.

import { posix } from 'node:path';
import { collect } from '../diagnostics/diagnostic.js';
import type { PathTemplate } from '../plan/plan.js';
import { scalarOfFile } from '../spec/node.js';
import type { TaskSpec } from '../spec/pipeline.js';
import { SpecString } from '../spec/spec-string.js';
import { wildcardOf } from '../templates/placeholders.js';
import { scriptDigest } from '../util/digest.js';
import { scriptsInLock } from './definition.js';
import { type ExpandedTask, withItem } from './drafts.js';
import { pathTemplate } from './files.js';
import { inDependencyOrder } from './graph.js';
import type { Host, ScriptSearch } from './host.js';
import { type Attachments, type Outline, type OutlineContext, outline, sqlStringsOf } from './outline.js';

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

/** In an order that puts each task after those it depends on. */
export async function outlineAll(
  drafts: readonly ExpandedTask[],
  host: Host,
  context: OutlineContext,
): Promise<Outline[]> {
  const { diagnostics, parses } = context;
  const read: { draft: ExpandedTask; spec: TaskSpec; attachments: Attachments }[] = [];
  for (const draft of drafts) {
    const { spec } = draft;
    const attachments = spec && (await collect(diagnostics, () => attachmentsOf(draft, spec, host)));
    if (spec && attachments) read.push({ draft, spec, attachments });
  }
  await parses.add(
    read.flatMap(({ spec, attachments: { query } }) => [...(query ? [query] : []), ...sqlStringsOf(spec)]),
  );
  const outlines: Outline[] = [];
  for (const { draft, spec, attachments } of read) {
    const found = await collect(diagnostics, () => outline(draft, spec, attachments, context));
    if (found) outlines.push(found);
  }
  return inDependencyOrder(outlines, diagnostics);
}
