// Warns of what a pipeline published earlier and its spec no longer makes. Nothing is deleted.

import { resolve } from 'node:path';
import { collect, type Diagnostic, warning, warnOnFailure } from '../diagnostics/diagnostic.js';
import { type Target, targetOf } from '../engine/outputs/targets.js';
import type { Output, Variable } from '../plan/plan.js';
import type { Project } from '../project/options.js';
import { foldPath, kindOfPath, type Paths, realPath } from '../project/paths.js';
import {
  type Location,
  type Published,
  publishedBy,
  publishedByOthers,
  recordPublished,
} from '../project/published-outputs.js';
import { fill } from '../templates/fill.js';
import { digestOf } from '../util/digest.js';
import type { LoadedPlan } from './load-plan.js';

/** Long enough that a scheduled run's warning is read, and short enough that a file kept on purpose stops being named. */
const WARN_FOR_MS = 7 * 24 * 60 * 60 * 1000;

function declarationOf(output: Output): string {
  if (output.kind === 'postgres') return digestOf([output.task, `postgres:${output.table}`, undefined, {}]);
  return digestOf([output.task, output.path.text, output.path.item, output.options]);
}

const tableKey = (name: string): string =>
  name
    .replaceAll('"', '')
    .replace(/^(public|main)\./i, '')
    .toLowerCase();

/** Equal for two spellings of one file, sheet or table. */
function keyOf(location: Location, root: string): string {
  if (location.kind === 'postgres') return `postgres:${tableKey(location.path)}`;
  const file = foldPath(realPath(resolve(root, location.path)));
  return location.kind === 'file' ? file : `${file}\0${tableKey(location.part)}`;
}

function locationOf(target: Target, paths: Paths): Location {
  const path = paths.portable(target.path);
  if (target.kind !== 'part') return { kind: 'file', path };
  return { kind: target.format === 'xlsx' ? 'sheet' : 'table', path, part: target.part };
}

async function publishedNow({ plan, targets, services }: LoadedPlan): Promise<Published[]> {
  const { paths, variables } = services;
  const entry = async (output: Output, location: Location): Promise<Published> => {
    const used = output.kind === 'file' ? (await fill(output.path, { variables, unset: [] })).used : [];
    return {
      ...location,
      task: output.task,
      declaration: declarationOf(output),
      variables: variables.filter(({ name }) => used.includes(name)),
    };
  };
  return Promise.all([
    ...targets.map((target) => entry(target.output, locationOf(target, paths))),
    ...plan.outputs.flatMap((output) =>
      output.kind === 'postgres' ? entry(output, { kind: 'postgres', path: output.table }) : [],
    ),
  ]);
}

/** Every output of the spec, selected or not, by the key that it has with these values in place of the run's. */
async function outputsWith(
  earlier: readonly Variable[],
  loaded: LoadedPlan,
  root: string,
): Promise<Map<string, Output>> {
  const paths = loaded.services.paths.withValues(
    loaded.services.variables.map((variable) => earlier.find(({ name }) => name === variable.name) ?? variable),
  );
  const outputs = new Map<string, Output>();
  for (const output of loaded.declared.outputs) {
    const location: Location | undefined =
      output.kind === 'postgres'
        ? { kind: 'postgres', path: output.table }
        : await collect([], async () => locationOf(await targetOf(output, paths), paths));
    if (location) outputs.set(keyOf(location, root), output);
  }
  return outputs;
}

/** Splits earlier outputs into those that the spec would still make with their parameters, and the rest. */
async function findOrphans(
  earlier: readonly Published[],
  loaded: LoadedPlan,
  root: string,
): Promise<{ made: Published[]; orphans: Published[] }> {
  const declarations = new Set(loaded.declared.outputs.map(declarationOf));
  const byValues = new Map<string, Map<string, Output>>();
  const made: Published[] = [];
  const orphans: Published[] = [];
  for (const entry of earlier) {
    if (declarations.has(entry.declaration)) {
      made.push({ ...entry, orphanedAt: undefined });
      continue;
    }
    const values = JSON.stringify(entry.variables);
    const outputs = byValues.get(values) ?? (await outputsWith(entry.variables, loaded, root));
    byValues.set(values, outputs);
    const output = outputs.get(keyOf(entry, root));
    if (output) made.push({ ...entry, task: output.task, declaration: declarationOf(output), orphanedAt: undefined });
    else orphans.push(entry);
  }
  return { made, orphans };
}

/** The keys of what is still in use: another pipeline now publishes it, or this one reads it by name. */
async function keysInUse(project: Project, { declared, services }: LoadedPlan): Promise<Set<string>> {
  const keys = publishedByOthers(project).flatMap(({ root, outputs }) =>
    outputs.filter(({ orphanedAt }) => orphanedAt === undefined).map((output) => keyOf(output, root)),
  );
  for (const source of declared.sources) {
    const { options } = source;
    if (source.kind === 'postgres') {
      if (source.table) keys.push(keyOf({ kind: 'postgres', path: source.table }, project.root));
      continue;
    }
    const path = await collect([], () => services.paths.render(source.path));
    if (path === undefined) continue;
    const part = options.table ?? options.sheet;
    keys.push(keyOf(part === undefined ? { kind: 'file', path } : { kind: 'table', path, part }, project.root));
  }
  return new Set(keys);
}

/** A file that cannot be opened now, perhaps because a program holds it, gives `unknown`. */
async function presenceOf(entry: Published, root: string): Promise<'present' | 'gone' | 'unknown'> {
  if (entry.kind === 'file' || entry.kind === 'postgres') return 'present';
  const { partsOf } = await import('../executors/duckdb/file-parts.js');
  const parts = await partsOf(resolve(root, entry.path), entry.kind).catch(() => undefined);
  if (!parts) return 'unknown';
  return parts.some((part) => tableKey(part) === tableKey(entry.part)) ? 'present' : 'gone';
}

function warningOf(entry: Published, paths: Paths, root: string): Diagnostic {
  const warn = (what: string, help: string): Diagnostic =>
    warning('output-orphaned', `the spec no longer makes ${what}, which ${entry.task} published earlier`, help);
  if (entry.kind === 'postgres')
    return warn(`the PostgreSQL table ${entry.path}`, 'if it is still there and nothing reads it, drop it');
  const file = paths.shown(resolve(root, entry.path));
  return warn(
    entry.kind === 'file' ? file : `the ${entry.kind} ${entry.part} of ${file}`,
    'it is left as it is; delete it if nothing reads it, or this warning repeats for a week',
  );
}

/** Call it once every task has passed. A dry run warns too, and records nothing. */
export async function reviewOutputs(
  project: Project,
  loaded: LoadedPlan,
  mode: 'published' | 'dry-run',
): Promise<Diagnostic[]> {
  const { root } = project;
  const recorded = publishedBy(project);
  const current = await publishedNow(loaded);
  if (recorded.length > 0 && JSON.stringify(recorded) === JSON.stringify(current)) return [];
  const replaced = new Set(current.map((entry) => keyOf(entry, root)));
  const earlier = recorded.filter(
    (entry) =>
      !replaced.has(keyOf(entry, root)) &&
      (entry.kind === 'postgres' || kindOfPath(resolve(root, entry.path)) === 'file'),
  );
  const { made, orphans } = await findOrphans(earlier, loaded, root);
  const inUse = orphans.length > 0 ? await keysInUse(project, loaded) : new Set();
  const kept = [...current, ...made];
  const warnings: Diagnostic[] = [];
  const now = Date.now();
  for (const entry of orphans) {
    const { orphanedAt = now } = entry;
    if (inUse.has(keyOf(entry, root)) || now - orphanedAt > WARN_FOR_MS) continue;
    const presence = await presenceOf(entry, root);
    if (presence === 'present') warnings.push(warningOf(entry, loaded.services.paths, root));
    // No connection is opened to look for a PostgreSQL table, so it is named only once.
    if (presence !== 'gone' && entry.kind !== 'postgres') kept.push({ ...entry, orphanedAt });
  }
  if (mode === 'published' && JSON.stringify(kept) !== JSON.stringify(recorded))
    await warnOnFailure(
      warnings,
      async () => recordPublished(project, kept),
      'the outputs of this run are not recorded',
    );
  return warnings;
}
