// Reads forge.settings.yaml. Most projects have none, so its parser is loaded on demand.

import { dirname, join } from 'node:path';
import { type Diagnostic, warnOnFailure } from '../diagnostics/diagnostic.js';
import type { Settings } from '../spec/settings.js';
import { decodeSourceText } from '../spec/source-text.js';
import { configured } from '../util/environment.js';
import { type Project, type UserFile, userFile } from './options.js';
import { kindOfPath } from './paths.js';
import { readUserFile } from './pipeline-files.js';

const NAME = 'forge.settings.yaml';

const besideSpec = ({ root, spec }: Project, name: string): UserFile => ({
  path: join(root, name),
  shown: join(dirname(spec.shown), name),
});

export const memoryFile = (project: Project): UserFile => besideSpec(project, 'forge.memory.jsonl');

export function settingsFile(project: Project): UserFile | undefined {
  const named = configured('settings');
  if (named) return userFile(named);
  const file = besideSpec(project, NAME);
  return kindOfPath(file.path) && file;
}

/** Where the settings and the memory are, or would be. Nothing else may be written there. */
export function projectFiles(project: Project): UserFile[] {
  return [settingsFile(project) ?? [], besideSpec(project, NAME), memoryFile(project)].flat();
}

export async function loadSettings(project: Project): Promise<Settings> {
  const file = settingsFile(project);
  if (!file) return {};
  const { bytes } = readUserFile(file, 'check FORGE_SETTINGS, and the permissions');
  return (await import('../spec/read-settings.js')).readSettings(decodeSourceText(bytes, file.shown));
}

/** Errors in the settings become warnings, as they must not fail a run. */
export async function settingsOrNone(project: Project, warnings: Diagnostic[]): Promise<Settings> {
  return (await warnOnFailure(warnings, () => loadSettings(project), 'the settings are not used')) ?? {};
}
