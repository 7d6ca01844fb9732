import { type Outcome, outcomeOf, type PipelineOptions, reporting } from '../project/options.js';

export interface DestinationOptions extends Pick<PipelineOptions, 'spec' | 'cwd' | 'stateDir' | 'params' | 'policy'> {
  readonly file: string;
  /** The flag or variable that names the file, for messages. Default: `--report`. */
  readonly flag?: string;
}

export interface DestinationReport extends Outcome {
  /** The absolute path to write, or null where it is refused. */
  readonly path: string | null;
}

/** Checks that a file of the caller's own, such as a report, can be written without harm to a pipeline. */
export function checkDestination({
  file,
  flag = '--report',
  ...options
}: DestinationOptions): Promise<DestinationReport> {
  return reporting<DestinationReport>({ path: null }, async () => {
    const { unprotectedFile } = await import('../loader/protected-files.js');
    return { path: (await unprotectedFile(flag, file, options)).path, ...outcomeOf([]) };
  });
}
