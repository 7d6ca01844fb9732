// Which of a command's files are code, whose content a lock pins. Data and installed packages may change under a lock.

import { readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { isAbsence, type ScriptSearch, type Scripts } from '../compiler/host.js';
import { collect } from '../diagnostics/diagnostic.js';
import type { Uses } from '../engine/services.js';
import { installOf } from '../executors/sandbox/programs.js';
import type { PathTemplate } from '../plan/plan.js';
import { kindOfPath, type Paths } from '../project/paths.js';
import type { Revision } from '../project/pipeline-files.js';
import { fillItem } from '../templates/placeholders.js';
import { compareText, scriptDigest } from '../util/digest.js';
import { codeFiles, type Found } from './code-files.js';

const CODE = /\.([cm]?[jt]sx?|py|r|rb|pl|pm|php|lua|jl|go|java|sql|sh|ps1|bat|cmd|bash|zsh|awk|sed|jq|hbs|j2)$/i;
const DATA = /\.(csv|tsv|jsonl?|ndjson|parquet|xlsx|duckdb|db|txt|log|gz|zip)$/i;
const INSTALLED = /(^|\/)(node_modules|site-packages|\.?venv|__pycache__)\//;

export async function findScripts(
  { kind, files, candidates, argv }: ScriptSearch,
  services: Uses<'declaredFiles' | 'paths'>,
  revision: Revision | undefined,
): Promise<Scripts> {
  const { paths } = services;
  const code = codeFiles(services, revision);
  const find = (template: PathTemplate): Promise<Found[]> =>
    code.find(template).catch((thrown: unknown) => {
      // Data may be absent under a lock, and code may not.
      if (!isAbsence(thrown) || CODE.test(template.text)) throw thrown;
      return [];
    });
  const scripts = new Map<string, string>();
  const pin = (found: readonly Found[], isCode: (at: string, path: string) => boolean): void => {
    for (const { at, path, members } of found) {
      for (const member of members) {
        const name = join(at, member);
        const file = join(path, member);
        if (INSTALLED.test(name) || !isCode(name, file)) continue;
        const bytes = code.read(file);
        if (bytes) scripts.set(name, scriptDigest(bytes));
      }
    }
  };

  const rendered = async (arg: PathTemplate | undefined): Promise<string | undefined> =>
    arg && collect([], async () => paths.inSandbox(await paths.render(arg)));
  // As in `python3 -u tools/fit`, the first operand is what an interpreter runs.
  const operand = await rendered(argv.slice(1).find(({ text }) => !text.startsWith('-')));
  const isScript = (at: string, path: string): boolean =>
    CODE.test(at) || (extname(at) === '' && (at === operand || (code.hasShebang(path) && !installOf(path))));
  const named = new Set(argv.map(({ text, item }) => paths.inSandbox(fillItem(text, item))));
  for (const template of files)
    pin(await find(template), (at, path) => isScript(at, path) || (named.has(at) && !DATA.test(at)));

  // What is wrong with a candidate's path is reported when the run's files are checked.
  for (const template of candidates.filter(
    ({ text }) => kind === 'template' || !DATA.test(text.replace(/\/\*\*$/, '')),
  )) {
    const found = await collect([], () => find(template));
    pin(found ?? [], (at, path) => kind === 'template' || (isScript(at, path) && !installOf(path)));
  }
  return [...scripts].sort(([a], [b]) => compareText(a, b));
}

/** Commands run from the files on disk, so a plan from a lock or a git ref can run only where those are its own. */
export function isOnDisk([path, digest]: readonly [string, unknown], paths: Paths): boolean {
  const real = paths.confine(path, undefined);
  return kindOfPath(real) === 'file' && scriptDigest(readFileSync(real)) === digest;
}
