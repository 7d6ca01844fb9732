// The compiler runs nothing. Where it needs something from the data or a model, it yields that need, and its caller
// meets it and lets it go on.
import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { Fields } from '../plan/definition.js';
import type { Query, Source, SourceDeclaration, SourceLocation, Task, Variable } from '../plan/plan.js';
import type { CompiledProposal, Question, Upstream } from './question.js';

export interface Needs {
  /** A source that cannot be described is left out, with its errors. */
  columns: {
    need: { readonly sources: readonly SourceDeclaration[] };
    met: { readonly sources: readonly Source[]; readonly diagnostics: readonly Diagnostic[] };
  };
  /** The first column of a query over the results of `upstream`, as text. */
  values: {
    need: {
      readonly query: Query;
      readonly place: SourceLocation;
      readonly item?: Variable;
      readonly upstream: Upstream;
    };
    met: readonly string[];
  };
  /** The task that a proposal for an `ask` task compiles to, or nothing where there is none. */
  proposal: {
    need: {
      readonly question: Omit<Question, 'compile'>;
      readonly compile: (plan: Fields) => Compiling<CompiledProposal>;
    };
    met: Task | undefined;
  };
}

type Need = { [K in keyof Needs]: { readonly kind: K; readonly need: Needs[K]['need'] } }[keyof Needs];

export type Compiling<Result> = AsyncGenerator<Need, Result, unknown>;

export type NeedHandlers = { readonly [K in keyof Needs]: (need: Needs[K]['need']) => Promise<Needs[K]['met']> };

/** Throws what the caller failed with. */
export async function* need<K extends keyof Needs>(kind: K, what: Needs[K]['need']): Compiling<Needs[K]['met']> {
  return (yield { kind, need: what } as Need) as Needs[K]['met'];
}

/** For the caller: takes a compilation to its end. */
export async function meetNeeds<Result>(compiling: Compiling<Result>, handlers: NeedHandlers): Promise<Result> {
  const meet = <K extends keyof Needs>(kind: K, what: Needs[K]['need']): Promise<unknown> => handlers[kind](what);
  let step = await compiling.next();
  while (!step.done)
    step = await meet(step.value.kind, step.value.need).then(
      (met) => compiling.next(met),
      (thrown: unknown) => compiling.throw(thrown),
    );
  return step.value;
}
