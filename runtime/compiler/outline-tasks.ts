// The first pass over all of a pipeline's tasks.

import { collect } from '../diagnostics/diagnostic.js';
import { scalarOfFile } from '../spec/node.js';
import type { TaskSpec } from '../spec/pipeline.js';
import { SpecString } from '../spec/spec-string.js';
import { scriptDigest } from '../util/digest.js';
import { scriptsInLock } from './definition.js';
import { type Draft, withItem } from './drafts.js';
import { pathTemplate } from './files.js';
import { inDependencyOrder } from './graph.js';
import type { Host } from './host.js';
import { type Attachments, type Outline, type OutlineContext, outline, sqlWordsOf } from './outline.js';

async function attachmentsOf(draft: Draft, spec: TaskSpec, host: Host): Promise<Attachments> {
  const { sql, template: path, run, files = [] } = spec;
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
