import { readdirSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { FileStamp } from '../../cache/file-digests.js';
import { fail, systemReason } from '../../diagnostics/diagnostic.js';
import { closest, quoted } from '../../diagnostics/wording.js';
import { requireCheckpoint } from '../../formats/duckdb.js';
import type { LocatedFile } from '../../formats/format.js';
import { formatOf, type InputFile } from '../../formats/format.js';
import type { PostgresSource, SourceDeclaration, SourceLocation } from '../../plan/plan.js';
import { isBucketPath, kindOfPath, type Paths } from '../../project/paths.js';
import type { Uses } from '../services.js';
import { addressIn } from './databases.js';

export type SourceFile = LocatedFile & InputFile & FileStamp;

function requireFile(path: string, text: string, place: SourceLocation): void {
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

/** A source's files, in order. None is opened. */
export async function locateFiles(
  source: SourceDeclaration,
  services: Uses<'paths' | 'signal'>,
): Promise<LocatedFile[]> {
  const { place, options } = source;
  const { paths } = services;

  if (source.kind === 'postgres') {
    addressIn(source.env, place, 'source-missing');
    return [];
  }
  const text = await paths.render(source.path);
  if (isBucketPath(text)) return (await import('./bucket-files.js')).locateObjects(text, source, services);
  const glob = paths.globOf(text, place);
  // Excel keeps a file such as ~$sales.xlsx beside a workbook that is open.
  const names = glob ? (await paths.matches(glob)).filter((name) => !basename(name).startsWith('~$')) : [text];
  if (names.length === 0)
    fail('source-missing', `no file matches ${text}`, place, "globs are relative to the pipeline's folder");
  return names.map((name) => {
    const path = paths.input(name, place);
    if (!glob) requireFile(path, text, place);
    return { path, shown: paths.shown(path), ...formatOf(glob ? paths.portable(name) : text, options.format, place) };
  });
}

/** The files as they are now. */
export async function stampFiles(
  located: readonly LocatedFile[],
  { place }: SourceDeclaration,
  { digests, signal, workDirectory }: Uses<'digests' | 'signal' | 'workDirectory'>,
): Promise<SourceFile[]> {
  const files: SourceFile[] = [];
  for (const file of located) {
    if (file.format === 'duckdb') requireCheckpoint(file.path, file.shown);
    const stamp = await digests.stamp(file.path).catch((thrown: unknown) => {
      signal.throwIfAborted();
      return fail(
        'source-invalid',
        `cannot read ${file.shown}: ${systemReason(thrown)}`,
        place,
        'check its permissions',
      );
    });
    files.push({ ...file, ...stamp, spare: workDirectory.temporaryPath() });
  }
  return files;
}

/** A database's rows are fetched by every command, as nothing else tells whether they have changed. */
export async function fetchRows(
  source: SourceDeclaration & PostgresSource,
  services: Uses<'databases' | 'digests' | 'signal' | 'workDirectory'>,
): Promise<SourceFile[]> {
  const path = services.workDirectory.temporaryPath();
  const dump = await services.databases.dump(source, source.place, path);
  return stampFiles(
    [{ path, shown: `postgres:${source.table ?? source.name}`, format: 'postgres', gzip: false, dump }],
    source,
    services,
  );
}

/** As traces and reports name it. */
export function labelOf(file: SourceFile, paths: Paths): string {
  return file.dump || file.etag !== undefined ? file.shown : paths.portable(file.path);
}
