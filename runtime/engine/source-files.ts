import { readdirSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import { closest, quoted } from '../diagnostics/wording.js';
import { formatOf, type InputFile } from '../formats/format.js';
import type { Place, SourceDeclaration } from '../plan/plan.js';
import type { Snapshot } from './file-digests.js';
import { kindOfPath } from './paths.js';
import type { Workspace } from './workspace.js';

export type SourceFile = InputFile & Snapshot;

function requireFile(path: string, text: string, place: Place): void {
  const kind = kindOfPath(path);
  if (kind === 'file') return;
  if (kind === 'folder')
    fail(
      'source-missing',
      `${text} is a folder`,
      place,
      `name its files with a glob, such as ${text.replace(/\/$/, '')}/*.csv`,
    );
  if (kind === 'other')
    fail('source-missing', `${text} is not a regular file`, place, 'save its content to a file first');
  const near = kindOfPath(dirname(path)) === 'folder' ? closest(basename(path), readdirSync(dirname(path))) : undefined;
  fail(
    'source-missing',
    `there is no file ${text}`,
    place,
    near ? `did you mean ${quoted(near)}?` : "paths are relative to the pipeline's folder",
  );
}

/** A source's files, in order, as they are now. */
export async function findFiles(
  { path: template, options }: SourceDeclaration,
  { settings: { paths, signal }, digests }: Workspace,
): Promise<SourceFile[]> {
  const { place } = template;
  const text = await paths.render(template);
  const glob = paths.globOf(text, place);
  const names = glob ? await paths.matches(glob) : [text];
  if (names.length === 0)
    fail('source-missing', `no file matches ${text}`, place, "globs are relative to the pipeline's folder");
  const files: SourceFile[] = [];
  for (const name of names) {
    const path = paths.input(name, place);
    const shown = paths.shown(path);
    if (!glob) requireFile(path, text, place);
    const format = formatOf(glob ? paths.portable(name) : text, options.format, place);
    const snapshot = await digests.snapshot(path).catch((thrown: unknown) => {
      signal.throwIfAborted();
      return fail('source-invalid', `cannot read ${shown}: ${systemReason(thrown)}`, place, 'check its permissions');
    });
    files.push({ ...snapshot, ...format, shown });
  }
  return files;
}
