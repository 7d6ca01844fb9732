// Gives the compiler the project's code, and notes which files the plan depends on.

import { dirname, resolve } from 'node:path';
import type { Host, ScriptSearch, Scripts } from '../compiler/host.js';
import { type Diagnostic, fail } from '../diagnostics/diagnostic.js';
import type { Uses } from '../engine/services.js';
import type { PathTemplate, SourceLocation } from '../plan/plan.js';
import type { PipelineFiles, ReadFile } from '../project/pipeline-files.js';
import { decodeSourceText, readSourceBytes, type SourceText } from '../spec/source-text.js';
import { sha256 } from '../util/digest.js';
import type { PinnedData } from './pinned-data.js';
import { findScripts } from './scripts.js';

/** What a plan depends on, besides the spec, the lock, the options and its sources' columns. */
export interface CompileDependencies {
  readonly organisationPaths?: readonly string[];
  /** Each file once, by its real path. */
  readonly texts: {
    readonly template: PathTemplate;
    readonly path: string;
    readonly digest: string;
    readonly content: string;
  }[];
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
  const readCode = (written: string, path: string, place: SourceLocation): Pick<ReadFile, 'bytes' | 'shown'> => {
    const { revision, file } = files;
    const shown = paths.shown(path);
    if (!revision)
      return { shown, bytes: readSourceBytes(path, shown, place, "paths are relative to the pipeline's folder") };
    // A trace recorded where each link led, and git follows its own.
    const stored = revision.read(revision.kind === 'git' ? resolve(dirname(file.path), written) : path);
    const help = revision.kind === 'git' ? 'compare with a ref that has the whole pipeline' : undefined;
    return stored ?? fail('unreadable-file', `${revision.name} has no file ${written}`, place, help);
  };
  return {
    review,
    expectOutputs: (outputs) => declaredFiles.exclude(outputs),
    pinnedValues: (task, key, upstream) => pins.values(task, key, upstream),
    async readText(template): Promise<SourceText> {
      const written = await paths.render(template);
      const path = paths.input(written, template.place);
      const known = texts.get(path);
      if (known) return known;
      const file = readCode(written, path, template.place);
      const text = decodeSourceText(file.bytes, file.shown);
      dependencies.texts.push({ template, path, digest: sha256(file.bytes), content: text.content });
      texts.set(path, text);
      return text;
    },
    async scriptsIn(search): Promise<Scripts> {
      const scripts = await findScripts(search, services, files.revision);
      dependencies.scripts.push([search, scripts]);
      return scripts;
    },
  };
}
