// The spec that a one-off request stands for.

import { dirname, parse, relative, sep } from 'node:path';
import { KEYWORDS } from '../compiler/sql/keywords.js';
import type { Data, Fields } from '../plan/definition.js';
import { sameName } from '../plan/names.js';
import type { Form } from '../plan/plan.js';
import { resolveUserPath } from '../project/home.js';
import { isInside, realPath } from '../project/paths.js';
import { printYaml } from '../spec/print-yaml.js';

export const TASK = 'answer';

export interface OneOff {
  readonly request: string;
  readonly files: readonly string[];
  readonly form: Form;
  readonly language?: string;
  readonly output?: string;
  readonly model?: Fields;
  readonly retries?: number;
  readonly cwd: string;
  /** The real folder of the spec. */
  readonly root: string;
}

/** A name that a model can write in SQL without quotes. */
function tableName(path: string, taken: readonly string[]): string {
  const stem =
    parse(path.replace(/\.gz$/, ''))
      .name.replace(/[^\p{L}\p{N}]+/gu, '_')
      .replace(/^_|_$/g, '') || 'data';
  const base = /^\d/.test(stem) || (KEYWORDS.has(stem.toLowerCase()) && stem !== 'data') ? `t_${stem}` : stem;
  let name = base;
  for (let count = 2; taken.some((each) => sameName(each, name)); count++) name = `${base}_${count}`;
  return name;
}

export function oneOffSpec(
  { request, files, form, language, output, model, retries, cwd, root }: OneOff,
  assertions: readonly Data[],
): string {
  const real = (path: string): string => realPath(resolveUserPath(path, cwd));
  const portable = (path: string): string => relative(root, path).split(sep).join('/').replace(/^~/, './~');
  const written = (path: string): string => portable(real(path)).replaceAll('{{', '\\{{');
  const names: string[] = [];
  for (const file of files) names.push(tableName(file, [TASK, ...names]));
  // The user named these files, which is all the consent that their folders need.
  const outside = [...files, ...(output ? [output] : [])]
    .map((path) => dirname(real(path)).replace(/\/[^/]*[*?].*/, ''))
    .filter((folder) => !isInside(root, folder));
  const policy = {
    commands: language && [language],
    paths: outside.length > 0 ? [...new Set(outside.map(portable))] : undefined,
  };
  const spec: Fields = {
    forge: 1,
    model,
    policy: policy.commands || policy.paths ? policy : undefined,
    sources: files.length > 0 ? { pairs: files.map((file, index) => [names[index] ?? '', written(file)]) } : undefined,
    tasks: {
      [TASK]: {
        from: names.length > 0 ? names : undefined,
        ask: request,
        as: form,
        language,
        retries,
        assert: assertions.length > 0 ? assertions : undefined,
        output: output && written(output),
      },
    },
  };
  return printYaml(spec).replace(
    /^ {4}assert:$/m,
    '    # The model stated these before it wrote the plan. Review them.\n$&',
  );
}
