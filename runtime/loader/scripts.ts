// Which of a command's files are code, whose content a lock pins. Data and installed packages may change under a lock.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isAbsence, type ScriptSearch, type Scripts } from '../compiler/host.js';
import type { Uses } from '../engine/services.js';
import type { PipelineFiles } from '../project/pipeline-files.js';
import { compareText, scriptDigest } from '../util/digest.js';

const CODE = /\.([cm]?[jt]sx?|py|r|rb|pl|pm|php|lua|jl|go|java|sql|sh|bash|zsh|awk|sed|jq|hbs|j2)$/i;
const DATA = /\.(csv|tsv|jsonl?|ndjson|parquet|xlsx|duckdb|db|txt|log|gz|zip)$/i;
const INSTALLED = /(^|\/)(node_modules|site-packages|\.?venv|__pycache__)\//;

export async function findScripts(
  { files, argv }: ScriptSearch,
  { declaredFiles: declared, paths }: Uses<'declaredFiles' | 'paths'>,
  subject: PipelineFiles,
): Promise<Scripts> {
  const named = new Set(argv.map((arg) => paths.mirrored(arg)));
  const isScript = (at: string): boolean => !INSTALLED.test(at) && (CODE.test(at) || (named.has(at) && !DATA.test(at)));
  const scripts = new Map<string, string>();
  // The values of parameters are no part of a plan, so neither are the files that they choose.
  for (const template of files.filter(({ text }) => !/\bparams\b/.test(text))) {
    const found = await declared.find(template, 'any').catch(async (thrown: unknown) => {
      if (!isAbsence(thrown) || (CODE.test(template.text) && !subject.readFile)) throw thrown;
      const at = paths.mirrored(await paths.render(template));
      return subject.readFile ? [{ at, path: paths.confine(at, template.place), members: [''] }] : [];
    });
    for (const { at, path, members } of found) {
      for (const member of members.filter((each) => isScript(join(at, each)))) {
        const bytes = subject.readFile ? subject.readFile(join(path, member))?.bytes : readFileSync(join(path, member));
        if (bytes) scripts.set(join(at, member), scriptDigest(bytes));
      }
    }
  }
  return [...scripts].sort(([a], [b]) => compareText(a, b));
}
