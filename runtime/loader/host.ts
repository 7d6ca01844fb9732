// Answers the compiler's questions from the project's files and its lock, and notes what the answers rested on.

import {
  type Host,
  type PinnedValues,
  type PipelineSettings,
  type PlacedDefinition,
  type ScriptSearch,
  type Scripts,
  unlessDataIsAbsent,
} from '../compiler/host.js';
import type { Question, Upstream } from '../compiler/question.js';
import { resolveType } from '../compiler/values.js';
import { type Diagnostic, error, fail } from '../diagnostics/diagnostic.js';
import type { Input } from '../engine/input.js';
import { preview } from '../engine/peek.js';
import { computeAll } from '../engine/tasks/work-for.js';
import { type LockEntry, type Pins, requestOf } from '../lock/lock.js';
import type { Definition, Kind } from '../plan/definition.js';
import { findNamed } from '../plan/names.js';
import type {
  Answer,
  Column,
  Output,
  PathTemplate,
  Query,
  SourceColumns,
  SourceDeclaration,
  SourceLocation,
  Task,
  Variable,
} from '../plan/plan.js';
import { readsOf } from '../plan/reads.js';
import type { Engine } from '../project/command-context.js';
import type { PipelineFiles } from '../project/pipeline-files.js';
import { LIMITS } from '../spec/limits.js';
import { decodeSourceText, readSourceBytes, type SourceText } from '../spec/source-text.js';
import type { Connection } from '../sql/connection.js';
import { sha256 } from '../util/digest.js';
import { findScripts } from './scripts.js';

/** What a plan rests on, besides the spec, the lock, the options and its sources' columns. */
export interface CompileDependencies {
  readonly organisationPaths?: readonly string[];
  readonly texts: { readonly template: PathTemplate; readonly path: string; readonly digest: string }[];
  readonly scripts: [search: ScriptSearch, found: Scripts][];
  /** A command was run for its rows, and what that rests on is not all known here. */
  ranCommand?: boolean;
  /** Sources whose rows were looked at, with their digests. */
  readonly data: [source: string, digest: string][];
  asOf?: string;
  /** Why each `ask` task that has no plan has none. */
  readonly unanswered: Diagnostic[];
}

/** A question, with what the lock has to say to it. */
export interface Asked {
  readonly question: Question;
  readonly engine: Engine;
  readonly setting: PipelineSettings;
  /** The plans pinned for this very request. A merge conflict may leave two. */
  readonly pinned: readonly Answer[];
  /** They were proved against the very assertions and examples that the task has now. */
  readonly isCurrent: boolean;
  /** The task that the pinned plan compiles to. */
  recall(): Promise<Task | undefined>;
  /** Sets aside the values pinned for the old plan, and for whatever reads it. */
  startAfresh(): void;
}

export interface HostSettings {
  /** Default: the pinned plan answers. */
  readonly answer?: (asked: Asked) => Promise<Task | undefined>;
  readonly subject: PipelineFiles;
  readonly engine: Engine;
  readonly connection: Connection;
  readonly setting: PipelineSettings;
  readonly grounds: CompileDependencies;
  readonly pins: Pins;
  /** Present where pins are brought up to date with the data. Those of the names given start afresh. */
  readonly refresh: { readonly afresh: (name: string) => boolean } | undefined;
  readonly review: (definitions: readonly PlacedDefinition[]) => void;
}

export async function pinnedColumns(connection: Connection, { columns, definition }: LockEntry): Promise<Column[]> {
  const resolved: Column[] = [];
  for (const { name, type } of columns) {
    const message = `the lock gives ${definition.name}.${name} the type ${type}, which does not exist`;
    resolved.push({
      name,
      type: await resolveType(connection, type).catch(() =>
        fail('lock-damaged', message, undefined, 'delete the lock, and run `forge lock`'),
      ),
    });
  }
  return resolved;
}

export class ProjectHost implements Host {
  readonly #replanned = new Set<string>();
  readonly #texts = new Map<string, SourceText>();
  readonly #pinnedSources = new Map<string, { readonly found: SourceColumns; readonly isCurrent: boolean }>();

  constructor(private readonly settings: HostSettings) {}

  async readText(template: PathTemplate): Promise<SourceText> {
    const { subject, grounds, engine } = this.settings;
    const { paths } = engine.workspace.settings;
    const path = paths.input(await paths.render(template), template.place);
    const known = this.#texts.get(path);
    if (known) return known;
    const shown = paths.shown(path);
    const file = subject.readFile?.(path) ?? {
      shown,
      bytes: readSourceBytes(path, shown, template.place, "paths are relative to the pipeline's folder"),
    };
    grounds.texts.push({ template, path, digest: sha256(file.bytes) });
    const text = decodeSourceText(file.bytes, file.shown);
    this.#texts.set(path, text);
    return text;
  }

  expectOutputs(outputs: readonly Output[]): void {
    this.settings.engine.workspace.declared.exclude(outputs);
  }

  async scriptsIn(search: ScriptSearch): Promise<Scripts> {
    const { engine, subject, grounds } = this.settings;
    const scripts = await findScripts(search, engine.workspace, subject);
    grounds.scripts.push([search, scripts]);
    return scripts;
  }

  review(definitions: readonly PlacedDefinition[]): void {
    this.settings.review(definitions);
  }

  async expectSources(sources: readonly SourceDeclaration[]): Promise<void> {
    const { engine, pins, connection } = this.settings;
    await engine.sources.expect(sources);
    for (const { name, meaning, declared } of sources) {
      const [current] = pins.current({ kind: 'source', name, digest: meaning });
      const entry = current ?? pins.all({ kind: 'source', name })[0];
      if (!entry) continue;
      const columns = (await pinnedColumns(connection, entry)).map((column) => ({
        ...column,
        type: findNamed(declared, column.name)?.type ?? column.type,
      }));
      const added = declared
        .filter((column) => !findNamed(columns, column.name))
        .map(({ name, type }) => ({ name, type }));
      this.#pinnedSources.set(name, {
        found: { columns: [...columns, ...added], sparse: entry.sparse, pinned: true },
        isCurrent: current !== undefined,
      });
    }
  }

  async columnsOf(source: SourceDeclaration): Promise<SourceColumns> {
    const { engine, refresh } = this.settings;
    const pinned = this.#pinnedSources.get(source.name);
    if (pinned?.isCurrent && !refresh) return pinned.found;
    if (refresh?.afresh(source.name)) return engine.sources.columns(source);
    return unlessDataIsAbsent(
      () => engine.sources.columns(source, pinned?.isCurrent ? pinned.found.columns : []),
      pinned?.found,
    );
  }

  pinnedValues(task: Definition, key: string, { sources, tasks }: Upstream): PinnedValues | undefined {
    const { pins, refresh } = this.settings;
    if (refresh?.afresh(task.name) || [task, ...tasks].some(({ name }) => this.#replanned.has(name))) return undefined;
    const current = pins.current(task);
    const lists = (current.length > 0 ? current : pins.all(task)).flatMap(({ values }) =>
      values.filter(([name]) => name === key),
    );
    if (lists.length === 0) return undefined;
    const values = [...new Set(lists.flatMap(([, texts]) => texts))];
    // Values found by other SQL say nothing of what this SQL gives.
    const isCurrent =
      (kind: Kind) =>
      ({ name, meaning }: { name: string; meaning: string }): boolean =>
        pins.current({ kind, name, digest: meaning }).length > 0;
    if (current.length === 0 || !sources.every(isCurrent('source')) || !tasks.every(isCurrent('task')))
      return { values, use: 'stand-in' };
    return { values, use: refresh ? 'extend' : 'final' };
  }

  answer(question: Question): Promise<Task | undefined> {
    const {
      pins,
      refresh,
      engine,
      setting,
      answer = (asked: Asked): Promise<Task | undefined> => asked.recall(),
    } = this.settings;
    const { definition, name } = question;
    const current = pins.current(definition);
    const entries = refresh?.afresh(name)
      ? []
      : (current.length > 0 ? current : pins.all(definition)).filter(
          (entry) => requestOf(entry.definition) === requestOf(definition),
        );
    const pinned = entries.flatMap((entry) => entry.answer ?? []);
    return answer({
      question,
      engine,
      setting,
      pinned,
      isCurrent: current.length > 0,
      recall: () => this.#recall(question, pinned[0]),
      startAfresh: () => void this.#replanned.add(name),
    });
  }

  /** A pinned plan is compiled on every load, like any other untrusted input. */
  async #recall({ name, place, compile }: Question, answer: Answer | undefined): Promise<Task | undefined> {
    const { task, diagnostics = [] } = answer ? await compile(answer.plan) : {};
    if (task) return { ...task, answer };
    const cause = diagnostics.find(({ severity }) => severity === 'error');
    const message = cause
      ? `the pinned plan of ${name} no longer compiles: ${cause.message}`
      : `no plan is pinned for the request of ${name}`;
    this.settings.grounds.unanswered.push(
      error('plan-missing', message, place, 'run `forge lock`, which asks the model, and commit the result'),
    );
    return undefined;
  }

  async evaluate(
    query: Query,
    place: SourceLocation,
    item: Variable | undefined,
    upstream: Upstream,
  ): Promise<string[]> {
    const {
      engine: { workspace, sources },
      setting: { unset },
      grounds,
    } = this.settings;
    const { variables, asOf } = workspace.settings;
    const queries = [query, ...upstream.tasks.map(({ body }) => readsOf(body))];
    grounds.ranCommand ||= upstream.tasks.some(({ body }) => body.kind === 'command');
    const lacking = unset.find((name) => queries.some((each) => each.variables.includes(name)));
    if (lacking !== undefined) {
      fail(
        'missing-param',
        `the values for these columns depend on the parameter ${lacking}`,
        place,
        `pass --param ${lacking}=…, or list them under values`,
      );
    }
    if (queries.some(({ clock }) => clock !== 'none')) grounds.asOf = asOf;
    const inputs = new Map<string, Input>();
    for (const source of upstream.sources) {
      grounds.data.push([source.name, 'absent']);
      const input = await sources.input(source);
      grounds.data.push([source.name, input.digest]);
      inputs.set(source.name, input);
    }
    await computeAll(upstream.tasks, { inputs, variables, asOf }, workspace);
    const context = { inputs, variables: item ? [item, ...variables] : variables, asOf };
    return (await preview(query, context, LIMITS.spreadColumns + 1, workspace, place)).rows.map(([value]) =>
      String(value),
    );
  }
}
