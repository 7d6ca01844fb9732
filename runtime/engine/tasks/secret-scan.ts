import { createReadStream } from 'node:fs';
import { fail } from '../../diagnostics/diagnostic.js';
import type { Secrets } from '../../diagnostics/secrets.js';
import type { CommandOutcome } from '../../executors/command-job.js';
import type { SourceLocation } from '../../plan/plan.js';

/** Chunks overlap by more than an encoded secret is likely to be long, so that none is missed at a boundary. */
const OVERLAP = 64 * 1024;

/** Finds a secret only where it stands as text. */
export async function holdsSecret(paths: readonly string[], secrets: Secrets): Promise<boolean> {
  for (const path of secrets.isEmpty ? [] : paths) {
    let tail = '';
    for await (const piece of createReadStream(path, { encoding: 'utf8', highWaterMark: 16 * OVERLAP })) {
      const text: string = tail + piece;
      if (secrets.areIn(text)) return true;
      tail = text.slice(-OVERLAP);
    }
  }
  return false;
}

/** With a queue, a command's data travels through the store. */
export async function refuseSecretsIn(
  { data, created }: CommandOutcome,
  secrets: Secrets,
  task: string,
  place: SourceLocation,
): Promise<void> {
  const paths = [data, ...created.map(({ file }) => file)].flatMap((path) => path ?? []);
  if (await holdsSecret(paths, secrets))
    fail(
      'worker-refused',
      `${task}: its result holds a secret, which may not enter the store`,
      place,
      'keep it out of what the command prints and creates, or run without --queue',
    );
}
