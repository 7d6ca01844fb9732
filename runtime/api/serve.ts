import { type Outcome, outcomeOf, reporting } from '../project/options.js';
import type { ServeOptions } from '../server/options.js';
import { apply } from './apply.js';
import { diff } from './diff.js';
import { lock } from './lock.js';
import { memory } from './memory.js';
import { show } from './show.js';
import { validate } from './validate.js';

export interface ServeReport extends Outcome {
  /** Null where the server could not start. */
  readonly url: string | null;
  close(): Promise<void>;
}

/** Resolves once the server listens. */
export function serve(options: ServeOptions = {}): Promise<ServeReport> {
  return reporting<ServeReport>({ url: null, close: async () => {} }, async () => ({
    ...(await (
      await import('../server/server.js')
    ).startServer(options, { apply, diff, lock, memory, show, validate })),
    ...outcomeOf([]),
  }));
}
