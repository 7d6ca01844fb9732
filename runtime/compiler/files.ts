import { collect, type Diagnostic, Failure } from '../diagnostics/diagnostic.js';
import type { Output, PathTemplate, SourceDeclaration } from '../plan/plan.js';
import type { SourceSpec } from '../spec/pipeline.js';
import type { Word } from '../spec/word.js';
import type { Connection } from '../sql/connection.js';
import { defineSource } from './definition.js';
import type { Draft } from './drafts.js';
import { resolveType } from './values.js';

export function pathTemplate(word: Word, draft?: Draft): PathTemplate {
  return { text: word.text, item: draft?.item?.value, place: word.place };
}

export async function declareSource(
  connection: Connection,
  name: string,
  spec: SourceSpec,
): Promise<SourceDeclaration> {
  const { path, columns = [], description, ...options } = spec;
  const problems: Diagnostic[] = [];
  const declared = [];
  for (const {
    key,
    value: { type: word },
  } of columns) {
    const type = word && (await collect(problems, () => resolveType(connection, word.text, word.place)));
    if (type) declared.push({ name: key.text, type, place: key.place });
  }
  if (problems.length > 0) throw new Failure(problems);
  return {
    name,
    description,
    meaning: defineSource(name, spec).digest,
    path: pathTemplate(path),
    options,
    declared,
    notes: columns.flatMap(({ key, value }) =>
      value.description ? { name: key.text, description: value.description } : [],
    ),
  };
}

export function outputsOf(draft: Draft): Output[] {
  const { name: task, spec } = draft;
  const content = spec?.template || ((spec?.run || spec?.as === 'script') && !spec.stdout) ? 'text' : 'table';
  return [
    ...(spec?.output ?? []).map(
      ({ path, description: _, ...options }): Output => ({ task, content, path: pathTemplate(path, draft), options }),
    ),
    ...(spec?.creates ?? []).map(
      (path): Output => ({ task, content: 'created', path: pathTemplate(path, draft), options: {} }),
    ),
  ];
}
