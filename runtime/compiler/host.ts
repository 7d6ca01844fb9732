import { Failure } from '../diagnostics/diagnostic.js';
import type { Definition } from '../plan/definition.js';
import type { Budget, ModelSettings, Output, ParamValues, PathTemplate, Policy, SourceLocation } from '../plan/plan.js';
import type { SourceText } from '../spec/source-text.js';
import type { Upstream } from './question.js';

/** The pipeline's own settings, which are known before any file but the spec is read. */
export interface PipelineSettings extends ParamValues {
  readonly policy: Policy;
  readonly budget: Budget;
  readonly model: ModelSettings;
  /** The names of the environment variables whose values must never be shown. */
  readonly secrets: readonly string[];
}

export interface PlacedDefinition extends Definition {
  readonly place?: SourceLocation;
}

export interface PinnedValues {
  readonly values: readonly string[];
  /** `final`: they stand. `extend`: the data's are added. `stand-in`: they serve only where the data is absent. */
  readonly use: 'final' | 'extend' | 'stand-in';
}

export interface ScriptSearch {
  /** Every file of a template is code. A command's files may also be data. */
  readonly kind: 'command' | 'template';
  /** Fixed paths. One that names code must exist. */
  readonly files: readonly PathTemplate[];
  /** Paths that may name code, or nothing at all. */
  readonly candidates: readonly PathTemplate[];
  readonly argv: readonly PathTemplate[];
}

export type Scripts = readonly (readonly [path: string, digest: string])[];

/** The compiler opens no file: it asks its caller for the project's code and its lock. */
export interface Host {
  /** Called first, with all that the spec publishes. */
  expectOutputs(outputs: readonly Output[]): void;
  readText(path: PathTemplate): Promise<SourceText>;
  /** The code among a command's files. */
  scriptsIn(search: ScriptSearch): Promise<Scripts>;
  /** Sees what a spec without syntax errors defines, before any data is touched. It may fail the compilation. */
  review(definitions: readonly PlacedDefinition[]): void;
  pinnedValues(task: Definition, key: string, upstream: Upstream): PinnedValues | undefined;
}

export function isAbsence(thrown: unknown): boolean {
  const { diagnostics = [] } = thrown instanceof Failure ? thrown : {};
  return (
    diagnostics.length > 0 &&
    diagnostics.every(({ code }) => ['source-missing', 'missing-param', 'network-needed'].includes(code))
  );
}

/** What the data says, or where it is not on this machine, what the lock does. */
export async function unlessDataIsAbsent<T>(fromData: () => Promise<T>, pinned: T | undefined): Promise<T> {
  try {
    return await fromData();
  } catch (thrown) {
    if (pinned === undefined || !isAbsence(thrown)) throw thrown;
    return pinned;
  }
}
