// An assistant's notes on unfinished work, for a later conversation to take up.
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted, suggest } from '../../diagnostics/wording.js';
import { isRunOf } from '../../history/resolve-run.js';
import { pipelineId, runIds, timeOfId } from '../../history/trace.js';
import type { Project } from '../../project/options.js';
import { lockBeside } from '../../project/pipeline-files.js';
import { replaceFile } from '../../project/replace-file.js';
import { WorkDirectory, workDirectoryLayout } from '../../project/work-directory.js';
import { sha256 } from '../../util/digest.js';
import { ignoreErrors } from '../../util/ignore-errors.js';

interface Checkpoint {
  readonly format: 1;
  /** Older checkpoints have none, and are offered to every pipeline. */
  readonly pipeline_id?: string;
  readonly name: string;
  readonly notes: string;
  readonly saved_at: string;
  readonly digests: { readonly spec?: string; readonly lock?: string };
}

const folderOf = ({ stateDir }: Project): string => join(stateDir, 'checkpoints-v1');

function digestsOf({ spec }: Project): Checkpoint['digests'] {
  const digest = (path: string): string | undefined => ignoreErrors(() => sha256(readFileSync(path)));
  return { spec: digest(spec.path), lock: digest(lockBeside(spec).path) };
}

export function saveCheckpoint(project: Project, name: string, notes: string): object {
  new WorkDirectory(project.stateDir).close();
  mkdirSync(folderOf(project), { recursive: true });
  const checkpoint: Checkpoint = {
    format: 1,
    pipeline_id: pipelineId(project),
    name,
    notes,
    saved_at: new Date().toISOString(),
    digests: digestsOf(project),
  };
  // A name may be any text, so it is no part of the path.
  replaceFile(
    {
      path: join(folderOf(project), `${sha256(checkpoint.pipeline_id + name)}.json`),
      shown: `the checkpoint ${quoted(name)}`,
    },
    JSON.stringify(checkpoint),
  );
  return { name, saved_at: checkpoint.saved_at };
}

/** Without a name, gives the pipeline's newest checkpoint. */
export function resumeCheckpoint(project: Project, wanted: string | undefined): object {
  const folder = folderOf(project);
  const id = pipelineId(project);
  const all = (ignoreErrors(() => readdirSync(folder)) ?? [])
    .flatMap((file): Checkpoint[] => ignoreErrors(() => JSON.parse(readFileSync(join(folder, file), 'utf8'))) ?? [])
    .filter(({ format, pipeline_id = id }) => format === 1 && pipeline_id === id)
    .sort((a, b) => Date.parse(b.saved_at) - Date.parse(a.saved_at));
  const names = [...new Set(all.map(({ name }) => name))];
  const { name, notes, saved_at, digests } =
    all.find((each) => each.name === (wanted ?? each.name)) ??
    fail('usage', `there is no checkpoint ${quoted(wanted ?? '')}`, suggest(wanted ?? '', names, 'checkpoints'));
  const now = digestsOf(project);
  const runs_since = runIds(workDirectoryLayout(project.stateDir).runs)
    .filter((run) => timeOfId(run) > saved_at && isRunOf(project, run))
    .slice(-20);
  return {
    name,
    notes,
    saved_at,
    spec_changed: now.spec !== digests.spec,
    lock_changed: now.lock !== digests.lock,
    runs_since,
    checkpoints: names,
  };
}
