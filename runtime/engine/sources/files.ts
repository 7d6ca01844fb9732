import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import type { FileStamp } from '../../cache/file-digests.js';
import { fail, systemReason } from '../../diagnostics/diagnostic.js';
import { closest, quoted } from '../../diagnostics/wording.js';
import { requireCheckpoint } from '../../formats/duckdb.js';
import type { LocatedFile } from '../../formats/format.js';
import { formatOf, type InputFile } from '../../formats/format.js';
import type { PostgresSource, SourceDeclaration, SourceLocation } from '../../plan/plan.js';
import { isBucketPath, kindOfPath, type Paths } from '../../project/paths.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import type { Uses } from '../services.js';
import { addressIn } from './databases.js';
import { membersOf } from './lake.js';

export type SourceFile = LocatedFile & InputFile & FileStamp;

function requireFile(path: string, text: string, place: SourceLocation): void {
  const kind = kindOfPath(path);
  if (kind === 'file') return;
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
  const folder = glob?.base ?? paths.confine(text, place);
  if (!glob && kindOfPath(folder) !== 'folder') {
    const path = paths.input(text, place);
    requireFile(path, text, place);
    return [{ path, shown: paths.shown(path), ...formatOf(text, options.format, place) }];
  }
  const base = join(folder, sep).replaceAll(sep, '/');
  const found = await paths.matches(glob ?? { base: folder, written: text, pattern: '**' });
  const members = await membersOf(
    {
      text,
      pattern: glob?.pattern,
      base,
      names: found.map((path) => path.slice(base.length).replaceAll(sep, '/')),
      list: async (path) => (existsSync(path) && ignoreErrors(() => readdirSync(path))) || [],
      shown: (path) => paths.portable(path) || '.',
    },
    source,
  );
  if (members.length === 0)
    fail(
      'source-missing',
      glob ? `no file matches ${text}` : `the folder ${text} holds no file of data`,
      place,
      found.length > 0
        ? 'names that start with _ are passed over, unless a glob spells them out'
        : `${glob ? 'globs' : 'paths'} are relative to the pipeline's folder`,
    );
  return members.map(({ name, ...member }) => {
    const path = paths.input(base + name, place);
    return { path, shown: paths.shown(path), ...member };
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
