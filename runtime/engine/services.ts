// What the engine is given for one pipeline with one set of parameters. Each part of it declares the few that it uses.
import type { Cache } from '../cache/cache.js';
import type { FileDigests } from '../cache/file-digests.js';
import type { SharedCache } from '../cache/shared-cache.js';
import type { Secrets } from '../diagnostics/secrets.js';
import type { Variable } from '../plan/plan.js';
import type { Paths } from '../project/paths.js';
import type { WorkDirectory } from '../project/work-directory.js';
import type { Executors } from './executors.js';
import type { RetryBudget } from './retry-budget.js';
import type { Databases } from './sources/databases.js';
import type { DeclaredFiles } from './tasks/declared-files.js';
import type { OpenGateway } from './tasks/gateway.js';
import type { Workers } from './workers.js';

export interface Services {
  readonly paths: Paths;
  readonly workDirectory: WorkDirectory;
  readonly variables: readonly Variable[];
  readonly asOf: string;
  readonly secrets: Secrets;
  readonly secretNames: readonly string[];
  readonly signal: AbortSignal;
  readonly digests: FileDigests;
  /** What is known of source files. Commands that only look add to it too, as it is no task's work. */
  readonly sourceCache: Cache;
  readonly taskCache: Cache;
  readonly sharedCache?: SharedCache;
  readonly executors: Executors;
  readonly workers?: Workers;
  readonly databases: Databases;
  readonly declaredFiles: DeclaredFiles;
  readonly openGateway: OpenGateway;
  readonly retries: RetryBudget;
  /** Whether a command that can reach the network may start. */
  readonly network: 'allowed' | 'models-only' | 'refused';
}

export type Uses<Name extends keyof Services> = Pick<Services, Name>;
