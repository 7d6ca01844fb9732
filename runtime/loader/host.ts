// Gives the compiler the project's code, and notes which files the plan depends on.
import type { Host, ScriptSearch, Scripts } from '../compiler/host.js';
import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { Uses } from '../engine/services.js';
import type { PathTemplate } from '../plan/plan.js';
import type { PipelineFiles } from '../project/pipeline-files.js';
import { decodeSourceText, readSourceBytes, type SourceText } from '../spec/source-text.js';
import { sha256 } from '../util/digest.js';
import type { PinnedData } from './pinned-data.js';
import { findScripts } from './scripts.js';

/** What a plan depends on, besides the spec, the lock, the options and its sources' columns. */
export interface CompileDependencies {
  readonly organisationPaths?: readonly string[];
  readonly texts: { readonly template: PathTemplate; readonly path: string; readonly digest: string }[];
  readonly scripts: [search: ScriptSearch, found: Scripts][];
  /** A command's rows were needed, and what those depend on is not all known here. */
  ranCommand?: boolean;
  /** Sources whose rows were looked at, with their digests. */
  readonly data: [source: string, digest: string][];
  asOf?: string;
  /** Why each `ask` task that has no proposal has none. */
  readonly unanswered: Diagnostic[];
}

export function projectHost(
  files: PipelineFiles,
  services: Uses<'paths' | 'declaredFiles'>,
  pins: PinnedData,
  dependencies: CompileDependencies,
  review: Host['review'],
): Host {
  const { paths, declaredFiles } = services;
  const texts = new Map<string, SourceText>();
  return {
    review,
    expectOutputs: (outputs) => declaredFiles.exclude(outputs),
    pinnedValues: (task, key, upstream) => pins.values(task, key, upstream),
    async readText(template): Promise<SourceText> {
      const path = paths.input(await paths.render(template), template.place);
      const known = texts.get(path);
      if (known) return known;
      const shown = paths.shown(path);
      const file = files.readFile?.(path) ?? {
        shown,
        bytes: readSourceBytes(path, shown, template.place, "paths are relative to the pipeline's folder"),
      };
      dependencies.texts.push({ template, path, digest: sha256(file.bytes) });
      const text = decodeSourceText(file.bytes, file.shown);
      texts.set(path, text);
      return text;
    },
    async scriptsIn(search): Promise<Scripts> {
      const scripts = await findScripts(search, services, files);
      dependencies.scripts.push([search, scripts]);
      return scripts;
    },
  };
}
