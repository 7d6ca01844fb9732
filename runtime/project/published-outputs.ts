// The record of what each pipeline has published. It lies beside the cache, so pruning and `forge clean` keep it.
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import type { Variable } from '../plan/plan.js';
import { digestOf } from '../util/digest.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import type { Project } from './options.js';
import { replaceFile } from './replace-file.js';
import { openRecord, sealRecord, workDirectoryLayout } from './work-directory.js';

export type Location =
  /** `path` is relative to the pipeline. */
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'sheet' | 'table'; readonly path: string; readonly part: string }
  /** `path` is the table. */
  | { readonly kind: 'postgres'; readonly path: string };

export type Published = Location & {
  readonly task: string;
  /** The digest of the output as the spec wrote it. */
  readonly declaration: string;
  /** The parameters that its path was filled in with. */
  readonly variables: readonly Variable[];
  /** When a run first found that the spec no longer makes it, in milliseconds since 1970. */
  readonly orphanedAt?: number;
};

interface PublishedRecord {
  /** Relative to the state folder, which several pipelines may share. */
  readonly spec: string;
  readonly outputs: readonly Published[];
}

const nameOf = ({ stateDir, spec }: Project): string => digestOf(relative(stateDir, spec.path));

/** A record that is missing or damaged reads as nothing. */
function readRecord({ stateDir }: Project, name: string): PublishedRecord | undefined {
  return ignoreErrors(() => openRecord(name, readFileSync(join(workDirectoryLayout(stateDir).published, name))));
}

export function publishedBy(project: Project): readonly Published[] {
  return readRecord(project, nameOf(project))?.outputs ?? [];
}

/** What the other pipelines that share the state folder have published, each with its own folder. */
export function publishedByOthers(project: Project): { root: string; outputs: readonly Published[] }[] {
  const names = ignoreErrors(() => readdirSync(workDirectoryLayout(project.stateDir).published)) ?? [];
  return names.flatMap((name) => {
    const record = name === nameOf(project) ? undefined : readRecord(project, name);
    if (!record) return [];
    const spec = resolve(project.stateDir, record.spec);
    return existsSync(spec) ? { root: dirname(spec), outputs: record.outputs } : [];
  });
}

export function recordPublished(project: Project, outputs: readonly Published[]): void {
  const name = nameOf(project);
  const path = join(workDirectoryLayout(project.stateDir).published, name);
  const record: PublishedRecord = { spec: relative(project.stateDir, project.spec.path), outputs };
  ignoreErrors(() => mkdirSync(dirname(path), { recursive: true }));
  replaceFile({ path, shown: path }, sealRecord(name, record));
}
