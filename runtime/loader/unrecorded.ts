import { Failure } from '../diagnostics/diagnostic.js';
import { recoverIfIdle } from '../engine/outputs/recovery.js';
import { CommandContext } from '../project/command-context.js';
import { type Outcome, type PipelineOptions, reporting } from '../project/options.js';
import { Engines } from './engines.js';

/** Runs a command that keeps no trace and waits for no other, and masks the secrets in its report or its failure. */
export function runUnrecorded<T extends Outcome>(
  options: PipelineOptions,
  mode: 'preview' | 'test',
  empty: Omit<T, keyof Outcome>,
  work: (engines: Engines) => Promise<T>,
): Promise<T> {
  return reporting(empty, async () => {
    const context = new CommandContext(options, { mode });
    try {
      await recoverIfIdle(context.workDirectory.layout);
      const report = await work(new Engines(context));
      return context.secrets.maskAll(report);
    } catch (thrown) {
      throw thrown instanceof Failure ? new Failure(context.secrets.maskAll(thrown.diagnostics)) : thrown;
    } finally {
      await context.close();
    }
  });
}
