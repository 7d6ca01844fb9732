// The second pass over a task: columns, types and SQL.

import { collect, type Diagnostic, error, Failure, fail, hasErrors } from '../diagnostics/diagnostic.js';
import type { Assertion, Body, Column, Example, SourceLocation, TableInfo, Task } from '../plan/plan.js';
import type { AssertionSpec } from '../spec/pipeline.js';
import { SqlError } from '../sql/connection.js';
import { hasUnnamed } from '../sql/unnamed-structs.js';
import { storageProblems } from '../sql/unstorable.js';
import { digestOf, sha256 } from '../util/digest.js';
import { ASSERTIONS } from './assertions/index.js';
import { compileCommand } from './command.js';
import { compileExample, type ExampleContext } from './examples.js';
import { opaqueLineage, passLineage, queryLineage } from './lineage/index.js';
import { Chain, type ValueFinder } from './ops/chain.js';
import { OPS } from './ops/index.js';
import { onlyPick, usesOf } from './outline.js';
import { partitioned } from './partition.js';
import { abandon, Scope, type TaskContext } from './scope.js';
import { withForgeTypeNames } from './sql/binder.js';
import { tokenize } from './sql/tokens.js';
import { compileTemplate } from './template.js';

/** Like `collect`, where DuckDB may also refuse generated SQL, as for a cast that does not exist. */
function attempt<T>(
  diagnostics: Diagnostic[],
  place: () => SourceLocation,
  work: () => Promise<T>,
): Promise<T | undefined> {
  return collect(diagnostics, () =>
    work().catch((thrown: unknown) => {
      if (!(thrown instanceof SqlError)) throw thrown;
      throw new Failure([
        error(
          'type-mismatch',
          withForgeTypeNames(thrown.summary),
          place(),
          'check the types of the columns named here',
        ),
      ]);
    }),
  );
}

interface Compiled {
  /** Absent where the task is wrong, though its columns are known. */
  readonly made: Pick<Task, 'body' | 'lineage' | 'values'> | undefined;
  readonly columns: readonly Column[];
  readonly lost: readonly string[];
}

async function compileOps(context: TaskContext, start: TableInfo, finder: ValueFinder): Promise<Compiled> {
  let isValid = true;
  const chain: Chain = new Chain(context, start, {
    ...finder,
    valuesOf: (query, place) => (isValid && chain.lost.length === 0 ? finder.valuesOf(query, place) : abandon()),
  });
  for (const choice of context.outline.spec.ops ?? []) {
    const { name, args } = onlyPick(choice, 'op');
    const op = OPS.get(name.text) ?? abandon();
    chain.op = name;
    const done = await attempt(
      context.diagnostics,
      () => name.place,
      async () => {
        await op.compile(args, chain);
        return true;
      },
    );
    if (!done && !op.keepsColumns) abandon();
    isValid &&= done === true;
  }
  return {
    made:
      isValid && chain.lost.length === 0
        ? { body: await chain.finish(), lineage: chain.lineage.finish(), values: chain.found }
        : undefined,
    columns: chain.columns,
    lost: chain.lost,
  };
}

async function compileProgram(scope: Scope, context: TaskContext): Promise<Compiled> {
  const { template, definition } = context.outline;
  const { body, columns, shown } = template
    ? { ...(await compileTemplate(template, scope, context)), columns: [] }
    : { ...(await compileCommand(scope, context)), shown: undefined };
  const tables = shown ?? body.reads.tables.map((name) => context.known.get(name) ?? abandon());
  const recipe = digestOf({
    ...definition.fields,
    script: context.outline.script,
    proved_on: undefined,
    assert: undefined,
    output: undefined,
  });
  return {
    made: { body, lineage: opaqueLineage(`a ${body.kind}`, recipe, tables, columns), values: [] },
    columns,
    lost: [],
  };
}

async function compileBody(context: TaskContext, finder: ValueFinder): Promise<Compiled> {
  const { name, spec, query } = context.outline;
  const scope = new Scope(context, { name, columns: [] });
  if (spec.run || spec.template) return compileProgram(scope, context);
  if (query) {
    const ordered = await scope.query(query);
    const { sql, ignoresOrder, variants, columns, sorted, guarded } = ordered;
    const body: Body = {
      kind: 'query',
      query: { sql, ...scope.needs, ignoresOrder },
      variants,
      preconditions: [],
      origins: scope.origins,
      casts: [],
      uses: usesOf(context.outline),
      sorted,
    };
    const lineage = context.tracesLineage ? queryLineage(guarded, ordered, scope.catalog) : undefined;
    return { made: { body, lineage, values: [] }, columns, lost: [] };
  }
  const start = scope.tableNamed(spec.from?.[0]?.text ?? abandon());
  if (spec.ops?.length) return compileOps(context, start, finder);
  return {
    made: { body: { kind: 'pass', from: start.name }, lineage: passLineage(start), values: [] },
    columns: start.columns,
    lost: [],
  };
}

async function compileAssertion(
  choice: AssertionSpec,
  result: TableInfo,
  lost: readonly string[],
  context: TaskContext,
): Promise<Assertion> {
  const { name: key, args } = onlyPick(choice, 'assertion');
  const scope = new Scope(context, result, result);
  scope.lost.push(...lost);
  const kind = ASSERTIONS.get(key.text) ?? abandon();
  if (kind.about === 'command' ? !context.outline.spec.run : result.columns.length === 0) {
    const [lack, help] = kind.about
      ? ['runs no command', 'remove it']
      : ['makes no table', 'a command makes one with stdout and columns'];
    fail('conflicting-keys', `${key.text} cannot be checked, as ${result.name} ${lack}`, key.place, help);
  }
  const { subject, check } = await kind.compile(args, scope, key);
  const { name, severity = 'error' } = choice.extras;
  return {
    kind: key.text,
    name,
    severity,
    label: `${key.text} ${subject}`,
    check,
    ignoresOrder: !scope.limitsScan && !scope.needs.determinism.oneThread,
    ownNames: [...scope.ownNames],
    ...scope.needs,
    place: key.place,
  };
}

/** Comments, spacing and places do not count. */
function bodyDigest(body: Body, columns: readonly Column[]): string {
  // The `kind` of a file output is left out too, so that digests in released traces and caches still match.
  const isIgnored = (key: string, value: unknown): boolean =>
    key === 'place' || key === 'file' || (key === 'kind' && value === 'file');
  if (body.kind !== 'query')
    return sha256(JSON.stringify([body, columns], (key, value) => (isIgnored(key, value) ? undefined : value)));
  const queries = [body.query, ...body.preconditions.map(({ query }) => query)];
  return digestOf([
    // `scanOrder` and `longList` follow from the SQL, and are not in released digests.
    queries.map(({ sql, determinism: { scanOrder, longList, ...rest } }) => [
      tokenize(sql).map(({ text }) => text),
      rest,
    ]),
    columns,
  ]);
}

export interface TaskOutcome {
  /** Absent where anything in the task is wrong. */
  readonly task: Task | undefined;
  /** Given where later tasks can be checked against it all the same. */
  readonly table: TableInfo | undefined;
}

/** A task that does not compile on unnamed structs may read them by the names that they are stored under. */
export async function compileTask(context: ExampleContext, finder: ValueFinder): Promise<TaskOutcome> {
  const { diagnostics, outline, known } = context;
  const before = diagnostics.length;
  const outcome = await compileOnce(context, finder);
  if (outcome.task) return outcome;
  const tables = [outcome.table, ...[...outline.edges.keys()].map((name) => known.get(name))];
  if (!tables.some((table) => table && hasUnnamed(table.columns))) return outcome;
  const again: Diagnostic[] = [];
  const named = await compileOnce({ ...context, diagnostics: again, namesFields: true }, finder);
  if (named.task) diagnostics.splice(before, Infinity, ...again);
  return named.task ? named : outcome;
}

async function compileOnce(context: ExampleContext, finder: ValueFinder): Promise<TaskOutcome> {
  const { diagnostics } = context;
  const { name, draft, spec, edges } = context.outline;
  const compiled = await attempt(
    diagnostics,
    () => draft.key.place,
    () => compileBody(context, finder),
  );
  if (!compiled) return { task: undefined, table: undefined };
  const { made, columns, lost } = compiled;
  const result = { name, columns };
  const unstorable = made?.body.kind === 'query' ? storageProblems(name, columns, draft.key.place) : [];
  diagnostics.push(...unstorable);
  if (hasErrors(unstorable)) return { task: undefined, table: undefined };

  const assertions: (Assertion | undefined)[] = [];
  for (const choice of spec.assert ?? []) {
    assertions.push(await attempt(diagnostics, choice.place, () => compileAssertion(choice, result, lost, context)));
  }
  const examples: (Example | undefined)[] = [];
  for (const [index, example] of (lost.length === 0 && spec.examples?.entries()) || []) {
    examples.push(await collect(diagnostics, () => compileExample(example, index, result, context)));
  }
  const table = lost.length === 0 ? result : undefined;
  if (!made || !assertions.every((each) => each !== undefined) || !examples.every((each) => each !== undefined))
    return { task: undefined, table };
  const { group, item, key } = draft;
  const task: Task = {
    name,
    group,
    item,
    description: spec.description,
    dependsOn: [...edges.keys()],
    ...made,
    lineage: context.tracesLineage ? made.lineage : undefined,
    digest: bodyDigest(made.body, columns),
    meaning: context.outline.definition.digest,
    columns,
    assertions,
    examples,
    timeoutMs: spec.timeout,
    retries: spec.retries,
    backoffMs: spec.backoff,
    place: key.place,
  };
  return { task: await collect(diagnostics, () => partitioned(task, context)), table };
}
