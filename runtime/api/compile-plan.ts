// Compiles a spec, answering the compiler's questions from the project, and notes what the answers rested on.
import { basename } from 'node:path';
import { type Compilation, compile } from '../compiler/compile.js';
import type { Host } from '../compiler/host.js';
import { fail } from '../diagnostics/diagnostic.js';
import type { Input } from '../engine/input.js';
import { preview } from '../engine/peek.js';
import { computeAll } from '../engine/results.js';
import { Database } from '../executors/duckdb/database.js';
import { sha256 } from '../plan/digest.js';
import type { PathTemplate, Query } from '../plan/plan.js';
import { LIMITS } from '../spec/limits.js';
import { readPolicy } from '../spec/read-spec.js';
import { decodeSourceText, readSourceBytes, type SourceText } from '../spec/source-text.js';
import type { Engine, Session } from './session.js';

export interface PlanRequest {
  readonly select?: readonly string[];
  readonly needsValues: boolean;
}

/** What a plan rests on, besides the spec, the options and its sources' columns. */
export interface Grounds {
  readonly organisationPaths?: readonly string[];
  readonly texts: { readonly template: PathTemplate; readonly path: string; readonly digest: string }[];
  /** Sources whose rows were looked at, with their digests. */
  readonly data: [source: string, digest: string][];
  asOf?: string;
}

function hostFor({ workspace, sources }: Engine, unset: readonly string[], grounds: Grounds): Host {
  const { paths, variables, asOf } = workspace.settings;
  const texts = new Map<string, SourceText>();
  return {
    async readText(template): Promise<SourceText> {
      const path = paths.input(await paths.render(template), template.place);
      const known = texts.get(path);
      if (known) return known;
      const bytes = readSourceBytes(
        path,
        paths.shown(path),
        template.place,
        "paths are relative to the pipeline's folder",
      );
      grounds.texts.push({ template, path, digest: sha256(bytes) });
      const text = decodeSourceText(bytes, paths.shown(path));
      texts.set(path, text);
      return text;
    },
    expectSources: (declarations) => sources.expect(declarations),
    columnsOf: (source) => sources.columns(source),
    async evaluate(query, place, item, upstream): Promise<string[]> {
      const queries: Query[] = [
        query,
        ...upstream.tasks.flatMap(({ body }) => (body.kind === 'query' ? body.query : [])),
      ];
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
      for (const source of upstream.sources) inputs.set(source.name, await sources.input(source));
      grounds.data.push(...[...inputs].map(([name, { digest }]): [string, string] => [name, digest]));
      await computeAll(upstream.tasks, { inputs, variables, asOf }, workspace);
      const context = { inputs, variables: item ? [item, ...variables] : variables, asOf };
      return (await preview(query, context, LIMITS.spreadColumns + 1, workspace, place)).rows.map(([value]) =>
        String(value),
      );
    },
  };
}

export async function compilePlan(
  session: Session,
  request: PlanRequest,
): Promise<{ compilation: Compilation; grounds: Grounds; engine: Engine }> {
  const file = session.organisation;
  const organisation = file && { file: file.shown, spec: readPolicy(decodeSourceText(file.bytes, file.shown)) };
  const grounds: Grounds = {
    organisationPaths: organisation && (organisation.spec.paths ?? []).map((word) => word.text),
    texts: [],
    data: [],
  };
  const database = await Database.open({ files: [], folders: [] });
  const connection = await database.connect(session.signal);
  let engine: Engine | undefined;
  try {
    const compilation = await compile({
      ...request,
      spec: decodeSourceText(session.spec.bytes, session.spec.shown),
      defaultName: basename(session.spec.path).replace(/\.[^.]*$/, ''),
      organisation,
      params: session.params,
      connection,
      host(setting) {
        engine = session.openEngine(setting, grounds.organisationPaths);
        return hostFor(engine, setting.unset, grounds);
      },
    });
    return { compilation, grounds, engine: engine as Engine };
  } finally {
    connection.close();
    database.close();
  }
}
