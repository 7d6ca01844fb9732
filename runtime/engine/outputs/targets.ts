// Where outputs go, checked before anything runs.

import { dirname } from 'node:path';
import { collect, type Diagnostic, fail } from '../../diagnostics/diagnostic.js';
import { formatOf } from '../../formats/format.js';
import type { FileOutput, Format, Output, PathTemplate, SourceDeclaration, WriteOptions } from '../../plan/plan.js';
import { foldPath as fold, isBucketPath, isInside, kindOfPath, matcherOf, type Paths } from '../../project/paths.js';
import type { Uses } from '../services.js';

interface TargetFile {
  readonly output: FileOutput;
  /** The real path, so that a link is written through and not replaced. */
  readonly path: string;
  /** The path as written, relative to the pipeline. */
  readonly relativePath: string;
}

export type TableEncoding = { readonly options: WriteOptions & { readonly format: Format }; readonly gzip: boolean };

/** A sheet or a table, in a file that may hold those of other tasks too. */
export type PartTarget = TargetFile & { readonly kind: 'part'; readonly format: Format; readonly part: string };

export type Target =
  | (TargetFile & { readonly kind: 'file' })
  | (TargetFile & { readonly kind: 'table'; readonly encoding: TableEncoding })
  | PartTarget;

/** A test of whether a path is, or once written would be, one of the source's files. */
async function sourceMatcher(template: PathTemplate, paths: Paths): Promise<(path: string) => boolean> {
  const text = await paths.render(template);
  if (isBucketPath(text)) return () => false;
  const glob = paths.globOf(text, template.place);
  if (glob) return matcherOf(glob);
  // The source may be a folder.
  const own = fold(paths.confine(text, template.place));
  return (path) => isInside(own, fold(path));
}

const FOR_TEXT = ['delimiter', 'header', 'spreadsheet'];
const OPTIONS: Readonly<Partial<Record<Format, readonly string[]>>> = {
  csv: FOR_TEXT,
  tsv: FOR_TEXT,
  xlsx: ['sheet'],
  duckdb: ['table'],
};

function partOf({ task, options: { sheet, table }, path }: FileOutput, format: Format): string | undefined {
  if (format !== 'xlsx') return format === 'duckdb' ? (table ?? task).replace(/^main\.(?=[^.]+$)/i, '') : undefined;
  const name = sheet ?? task.replace(/[[\]:*?/\\']/g, '_').slice(0, 31);
  if (!/^(?!')[^[\]:*?/\\\p{Cc}]{1,31}(?<!')$/u.test(name))
    fail(
      'invalid-value',
      `a sheet cannot be called ${JSON.stringify(name)}`,
      path.place,
      'use up to 31 characters, without [ ] : * ? / or \\',
    );
  return name;
}

export async function targetOf(output: FileOutput, paths: Paths): Promise<Target> {
  const { place } = output.path;
  const text = await paths.render(output.path);
  if (isBucketPath(text))
    fail(
      'invalid-value',
      'an output cannot be in a bucket, where it could not be published with the others in one step',
      place,
      'write a file, and copy it afterwards',
    );
  const target = { output, path: paths.confine(text, place), relativePath: paths.inSandbox(text) };
  if (text.endsWith('/') || (output.content === 'created' && /[*?]/.test(text)))
    fail('output-conflict', `the output ${text} is not one file`, place, 'name each file');
  const found = output.content === 'table' ? formatOf(text, output.options.format, place, 'write') : undefined;
  const allowed = found ? ['format', ...(OPTIONS[found.format] ?? [])] : [];
  const stray = Object.keys(output.options).find((key) => !allowed.includes(key));
  if (stray)
    fail(
      'conflicting-keys',
      `${stray} does not apply to this output, which is ${found?.format ?? 'text'}`,
      place,
      `remove ${stray}`,
    );
  if (!found) return { ...target, kind: 'file' };
  const { format, gzip } = found;
  const part = partOf(output, format);
  if (part !== undefined) return { ...target, kind: 'part', format, part };
  return { ...target, kind: 'table', encoding: { options: { ...output.options, format }, gzip } };
}

export interface ProtectedFiles {
  readonly sources: readonly SourceDeclaration[];
  /** The real paths of the spec and of every file that it is compiled from. */
  readonly files: readonly string[];
}

export async function resolveTargets(
  outputs: readonly Output[],
  kept: ProtectedFiles,
  { paths, workDirectory, executors }: Uses<'paths' | 'workDirectory' | 'executors'>,
  diagnostics: Diagnostic[],
): Promise<Target[]> {
  const claims: { name: string; has: (path: string) => boolean }[] = [];
  for (const source of outputs.length > 0 ? kept.sources.filter((each) => each.kind === 'file') : []) {
    const has = await collect([], () => sourceMatcher(source.path, paths));
    if (has) claims.push({ name: source.name, has });
  }
  const files = new Map<string, FileOutput>();
  const folders = new Map<string, FileOutput>();
  const parts = new Map<string, PartTarget[]>();

  const resolve = async (output: FileOutput): Promise<Target> => {
    const { place } = output.path;
    const target = await targetOf(output, paths);
    const { path, relativePath: text } = target;
    const conflict = (what: string, help = 'give the output another path'): never =>
      fail('output-conflict', `the output ${text} ${what}`, place, help);
    const source = claims.find(({ has }) => has(path));
    if (source || executors.readableFiles.has(path))
      conflict(
        `would be a file of ${source ? `the source ${source.name}` : 'a source'}`,
        'write it elsewhere, and read a task by its name',
      );
    if (kept.files.includes(path)) conflict('would overwrite a file of the pipeline');
    if (isInside(workDirectory.layout.root, path) || /(^|\/)\.git(\/|$)/i.test(paths.portable(path)))
      conflict("is in forge's or git's own folder");
    const kind = kindOfPath(path);
    if (kind === 'folder' || kind === 'other') conflict('is not a file');
    const parents: string[] = [];
    for (
      let parent = dirname(path);
      kindOfPath(parent) !== 'folder' && parent !== dirname(parent);
      parent = dirname(parent)
    )
      parents.push(parent);
    const siblings = parts.get(path) ?? [];
    const isShared =
      target.kind === 'part' &&
      siblings.length > 0 &&
      siblings.every(({ part, format }) => format === target.format && fold(part) !== fold(target.part));
    if (target.kind === 'part') parts.set(path, [...siblings, target]);
    const other =
      (isShared ? undefined : files.get(fold(path))) ??
      folders.get(fold(path)) ??
      parents.map((parent) => files.get(fold(parent))).find(Boolean);
    if (other) {
      const help =
        other.path.text === output.path.text && other.task !== output.task && output.path.item !== undefined
          ? 'put {{item}} in the path'
          : undefined;
      conflict(`of ${output.task} collides with an output of ${other.task}, on line ${other.path.place.line}`, help);
    }
    files.set(fold(path), output);
    for (const parent of parents) folders.set(fold(parent), output);
    return target;
  };

  const targets: Target[] = [];

  for (const output of outputs.filter((each) => each.kind === 'file')) {
    const target = await collect(diagnostics, () => resolve(output));
    if (target) targets.push(target);
  }
  return targets;
}
