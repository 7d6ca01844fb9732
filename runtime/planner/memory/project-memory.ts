import type { CommandContext } from '../../project/command-context.js';
import type { Project } from '../../project/options.js';
import { memoryFile, settingsOrNone } from '../../project/settings.js';
import { Memory } from './memory.js';
import { PlannerMemory } from './planner-memory.js';

export function memoryOf(project: Project, embedding?: string, signal?: AbortSignal): Memory {
  return new Memory({ facts: memoryFile(project), stateDir: project.stateDir, embedding, signal });
}

/** A prompt that is only shown calls no embedding model, and only locking stores lessons. */
export async function plannerMemoryFor(
  { project, signal, secrets }: CommandContext,
  use: 'shown' | 'tried' | 'locked',
): Promise<PlannerMemory> {
  const { embedding, tokens, lessons = true } = (await settingsOrNone(project, [])).memory ?? {};
  return new PlannerMemory(
    memoryOf(project, use === 'shown' ? undefined : embedding, signal),
    use === 'locked' && lessons ? 'learn' : 'read-only',
    secrets,
    tokens,
  );
}
