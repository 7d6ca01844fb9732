import type {
  Budget,
  Column,
  PathTemplate,
  Place,
  Policy,
  Query,
  Source,
  SourceDeclaration,
  Task,
  Variable,
} from '../plan/plan.js';
import type { SourceText } from '../spec/source-text.js';

/** What is settled before any file but the spec is read. */
export interface Setting {
  readonly policy: Policy;
  readonly budget: Budget;
  readonly variables: readonly Variable[];
  /** Required parameters that were given no value. Their variables hold stand-ins. */
  readonly unset: readonly string[];
}

/** The compiler opens no file and runs nothing: it asks its caller. */
export interface Host {
  readText(path: PathTemplate): Promise<SourceText>;
  /** Called once, before `columnsOf`, with every source that will be asked about. */
  expectSources(sources: readonly SourceDeclaration[]): Promise<void>;
  columnsOf(source: SourceDeclaration): Promise<readonly Column[]>;
  /** Runs `upstream` without publishing, then the query, and gives its first column. */
  evaluate(
    query: Query,
    place: Place,
    item: Variable | undefined,
    upstream: { readonly sources: readonly Source[]; readonly tasks: readonly Task[] },
  ): Promise<string[]>;
}
