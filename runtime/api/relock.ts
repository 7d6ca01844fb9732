// Writes the lock.
import { closeSync, fsyncSync, openSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Diagnostic, Failure, fail, systemReason, warning } from '../diagnostics/diagnostic.js';
import { counted, quoted, suggest } from '../diagnostics/wording.js';
import { realPath } from '../engine/paths.js';
import { uniqueName } from '../engine/state.js';
import { keyOf, type Lock, lockOf, sealOf } from '../lock/lock.js';
import { requireKnownFormat } from '../lock/read.js';
import { salvage } from '../lock/salvage.js';
import { printLock } from '../lock/write.js';
import { type Definition, fieldOf, type Kind } from '../plan/definition.js';
import { sameName } from '../plan/names.js';
import { compileWith, lockText, parseLock, parseSpec } from './compile-plan.js';
import { checkPaths, tidily } from './load-plan.js';
import type { UserFile } from './options.js';
import type { Session } from './session.js';
import { lockBeside, type ReadFile } from './subject.js';

export interface Relocked {
  readonly file: ReadFile;
  readonly written: boolean;
  readonly changes: readonly {
    readonly name: string;
    readonly kind: Kind;
    readonly change: 'added' | 'removed' | 'changed';
  }[];
  readonly diagnostics: readonly Diagnostic[];
}

/** The entries to start from: all of a sound lock, and what can be saved of a damaged one. */
function formerEntries(file: ReadFile | undefined, diagnostics: Diagnostic[]): Lock {
  if (!file) return [];
  requireKnownFormat(lockText(file));
  try {
    return parseLock(file).lock;
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    const saved = salvage(lockText(file));
    diagnostics.push(
      warning(
        'lock-damaged',
        `${thrown.message}; it is written again, from the spec and ${counted(saved.length, 'sound pin')}`,
      ),
    );
    return saved;
  }
}

function replaceFile({ path, shown }: UserFile, bytes: Buffer): void {
  const temporary = join(dirname(path), `.forge-${uniqueName()}.new`);
  try {
    const descriptor = openSync(temporary, 'wx');
    try {
      writeFileSync(descriptor, bytes);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, path);
  } catch (thrown) {
    rmSync(temporary, { force: true });
    fail(
      'write-failed',
      `cannot write ${shown}: ${systemReason(thrown)}`,
      undefined,
      'check the permissions and the free space; the old lock is unchanged',
    );
  }
}

function changesBetween(before: Lock, after: Lock): Relocked['changes'] {
  const seals = new Set(before.map(sealOf));
  const [old, now] = [before, after].map(
    (lock) => new Map(lock.map(({ definition }) => [keyOf(definition), definition])),
  ) as [Map<string, Definition>, Map<string, Definition>];
  return [
    ...after
      .filter((entry) => !seals.has(sealOf(entry)))
      .map(({ definition: { name, kind } }) => ({
        name,
        kind,
        change: old.has(keyOf({ kind, name })) ? ('changed' as const) : ('added' as const),
      })),
    ...[...old]
      .filter(([key]) => !now.has(key))
      .map(([, { name, kind }]) => ({ name, kind, change: 'removed' as const })),
  ];
}

/** `update` names the sources and tasks whose pins start afresh. */
export async function relock(session: Session, update: readonly string[]): Promise<Relocked> {
  const { subject } = session;
  const spec = subject.spec ?? fail('usage', `${subject.file.shown} is a lock`, undefined, 'name the pipeline file');
  const diagnostics: Diagnostic[] = [];
  const former = formerEntries(subject.lock, diagnostics);
  const afresh = new Set<string>();
  const review = (definitions: readonly Definition[]): void => {
    const tables = definitions.filter(({ kind }) => kind === 'source' || kind === 'task');
    for (const wanted of update) {
      const named = tables.filter(
        ({ name, fields }) => sameName(name, wanted) || sameName(String(fieldOf(fields.made_by, 'task') ?? ''), wanted),
      );
      if (named.length === 0)
        fail(
          'unknown-table',
          `--update: there is no source or task ${quoted(wanted)}`,
          undefined,
          suggest(
            wanted,
            tables.map(({ name }) => name),
            'sources and tasks',
          ),
        );
      for (const { name } of named) afresh.add(name);
    }
  };
  const request = { toRun: false };
  const made = await tidily(() =>
    compileWith(session, subject, request, {
      ...parseSpec(spec),
      pinned: former,
      refresh: { afresh: (name) => afresh.has(name) },
      review,
    }),
  );
  const { plan, definitions, warnings } = await checkPaths(session, subject, made, request);
  const lock = lockOf(definitions, plan);
  const file = { ...lockBeside(spec), bytes: Buffer.from(printLock(lock)) };
  // A checkout may have given the lock other line ends, which is no reason to touch it.
  const written = !subject.lock || lockText(subject.lock).content !== lockText(file).content;
  if (written) {
    parseLock(file);
    replaceFile(
      { ...file, path: made.engine.workspace.settings.paths.confine(realPath(file.path), undefined) },
      file.bytes,
    );
  }
  return { file, written, changes: changesBetween(former, lock), diagnostics: [...diagnostics, ...warnings] };
}
