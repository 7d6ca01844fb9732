// Which of a command's files are code, whose content a lock pins. Data and installed packages may change under a lock.

import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { extname, join } from 'node:path';
import { isAbsence, type ScriptSearch, type Scripts } from '../compiler/host.js';
import { collect } from '../diagnostics/diagnostic.js';
import type { Uses } from '../engine/services.js';
import type { Declared } from '../engine/tasks/declared-files.js';
import { installOf } from '../executors/sandbox/programs.js';
import type { PathTemplate } from '../plan/plan.js';
import type { PipelineFiles } from '../project/pipeline-files.js';
import { fillItem } from '../templates/placeholders.js';
import { compareText, scriptDigest } from '../util/digest.js';

const CODE = /\.([cm]?[jt]sx?|py|r|rb|pl|pm|php|lua|jl|go|java|sql|sh|ps1|bat|cmd|bash|zsh|awk|sed|jq|hbs|j2)$/i;
const DATA = /\.(csv|tsv|jsonl?|ndjson|parquet|xlsx|duckdb|db|txt|log|gz|zip)$/i;
const INSTALLED = /(^|\/)(node_modules|site-packages|\.?venv|__pycache__)\//;

type Found = Pick<Declared, 'at' | 'path' | 'members'>;

function hasShebang(path: string): boolean {
  const head = Buffer.alloc(2);
  try {
    const file = openSync(path, 'r');
    try {
      readSync(file, head);
    } finally {
      closeSync(file);
    }
  } catch {
    // The run reports a file that cannot be read.
    return false;
  }
  return head.toString() === '#!';
}

export async function findScripts(
  { kind, files, candidates, argv }: ScriptSearch,
  { declaredFiles, paths }: Uses<'declaredFiles' | 'paths'>,
  pipeline: PipelineFiles,
): Promise<Scripts> {
  const find = (template: PathTemplate): Promise<Found[]> =>
    declaredFiles.find(template, 'any').catch(async (thrown: unknown) => {
      if (!isAbsence(thrown) || (CODE.test(template.text) && !pipeline.readFile)) throw thrown;
      if (!pipeline.readFile) return [];
      const at = paths.mirrored(await paths.render(template));
      return [{ at, path: paths.confine(at, template.place), members: [''] }];
    });
  const scripts = new Map<string, string>();
  const pin = (found: readonly Found[], isCode: (at: string, path: string) => boolean): void => {
    for (const { at, path, members } of found) {
      for (const member of members) {
        const name = join(at, member);
        const file = join(path, member);
        if (INSTALLED.test(name) || !isCode(name, file)) continue;
        const bytes = pipeline.readFile ? pipeline.readFile(file)?.bytes : readFileSync(file);
        if (bytes) scripts.set(name, scriptDigest(bytes));
      }
    }
  };

  const rendered = async (arg: PathTemplate | undefined): Promise<string | undefined> =>
    arg && collect([], async () => paths.mirrored(await paths.render(arg)));
  // As in `python3 -u tools/fit`, the first operand is what an interpreter runs.
  const operand = await rendered(argv.slice(1).find(({ text }) => !text.startsWith('-')));
  const isScript = (at: string, path: string): boolean =>
    CODE.test(at) || (extname(at) === '' && (at === operand || (hasShebang(path) && !installOf(path))));
  const named = new Set(argv.map(({ text, item }) => paths.mirrored(fillItem(text, item))));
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
