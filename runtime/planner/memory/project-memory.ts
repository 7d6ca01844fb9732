import type { CommandContext } from '../../project/command-context.js';
import type { Project } from '../../project/options.js';
import { memoryFile, settingsOrNone } from '../../project/settings.js';
import { Memory } from './memory.js';
import { Recollection } from './recollection.js';

export function memoryOf(project: Project, embedding?: string, signal?: AbortSignal): Memory {
  return new Memory({
    facts: memoryFile(project),
    stateDir: project.stateDir,
    embedding,
    signal,
  });
}

/** `use` is how far it goes: a prompt that is only shown asks no server, and a trial keeps no lesson. */
export async function recollectionFor(
  { project, signal, secrets }: CommandContext,
  use: 'shown' | 'tried' | 'locked',
): Promise<Recollection> {
  const { embedding, tokens, lessons = true } = (await settingsOrNone(project, [])).memory ?? {};
  return new Recollection(
    memoryOf(project, use === 'shown' ? undefined : embedding, signal),
    use === 'locked' && lessons,
    secrets,
    tokens,
  );
}
