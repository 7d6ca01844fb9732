// A project's settings for its ledger. Most projects have none, and load nothing for them.

import { dirname, join } from 'node:path';
import { asWarning, collect, type Diagnostic } from '../diagnostics/diagnostic.js';
import { kindOfPath } from '../engine/paths.js';
import type { Settings } from '../spec/settings.js';
import { decodeSourceText } from '../spec/source-text.js';
import { type Project, type UserFile, userFile } from './options.js';
import { readUserFile } from './subject.js';

const NAME = 'forge.settings.yaml';

export function settingsFile({ root, spec }: Project): UserFile | undefined {
  if (process.env.FORGE_SETTINGS) return userFile(process.env.FORGE_SETTINGS);
  return kindOfPath(join(root, NAME)) && { path: join(root, NAME), shown: join(dirname(spec.shown), NAME) };
}

export async function loadSettings(project: Project): Promise<Settings> {
  const file = settingsFile(project);
  if (!file) return {};
  const { bytes } = readUserFile(file, 'check FORGE_SETTINGS, and the permissions');
  return (await import('../spec/read-settings.js')).readSettings(decodeSourceText(bytes, file.shown));
}

/** For a run, which mistakes in them must not fail. */
export async function settingsOrNone(project: Project, warnings: Diagnostic[]): Promise<Settings> {
  const errors: Diagnostic[] = [];
  const settings = await collect(errors, () => loadSettings(project));
  warnings.push(...errors.map((each) => asWarning(each, 'the settings are not used')));
  return settings ?? {};
}
