import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, extname } from 'node:path';
import {
  checkDestination,
  type DestinationOptions,
  type Diagnostic,
  type Outcome,
  type PipelineOptions,
  type RunReport,
} from '../runtime/index.js';
import { environment } from '../runtime/util/environment.js';
import { UsageError } from './base-command.js';
import { renderJunit } from './render/junit.js';
import { renderMarkdown } from './render/markdown.js';

const RENDERERS: ReadonlyMap<string, (report: RunReport) => string> = new Map([
  ['.json', (report: RunReport): string => `${JSON.stringify(report, null, 2)}\n`],
  ['.md', renderMarkdown],
  ['.xml', renderJunit],
]);

/** Whether the reports may be written, checked before anything runs. */
export async function checkReportFiles(files: readonly string[], options: PipelineOptions): Promise<Outcome> {
  const unknown = files.find((file) => !RENDERERS.has(extname(file).toLowerCase()));
  if (unknown !== undefined)
    throw new UsageError(`--report ${unknown} does not tell its format`, 'end it in .json, .md or .xml');
  const checked = await Promise.all(files.map((file) => checkDestination({ ...options, file })));
  return {
    exit_code: Math.max(0, ...checked.map(({ exit_code }) => exit_code)),
    diagnostics: checked.flatMap(({ diagnostics }) => diagnostics),
  };
}

/** The path is checked again, as the spec and its files may have changed since the command started. */
async function writeChecked(
  destination: DestinationOptions,
  write: (path: string) => void,
): Promise<readonly Diagnostic[]> {
  const { path, diagnostics } = await checkDestination(destination);
  try {
    if (path !== null) write(path);
    return diagnostics;
  } catch (thrown) {
    const message = `cannot write the report ${destination.file}: ${(thrown as Error).message}`;
    return [{ severity: 'error', code: 'write-failed', message }];
  }
}

/** Writes the reports asked for, and GitHub's step summary. Gives the report with any failure to do so. */
export async function writeReports(
  report: RunReport,
  files: readonly string[],
  options: PipelineOptions,
): Promise<RunReport> {
  const problems: Diagnostic[] = [];
  for (const file of files) {
    const failures = await writeChecked({ ...options, file }, (path) => {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, RENDERERS.get(extname(file).toLowerCase())?.(report) ?? '');
    });
    problems.push(...failures);
  }
  const summary = environment().GITHUB_STEP_SUMMARY;
  if (summary) {
    const failures = await writeChecked({ ...options, file: summary, flag: 'GITHUB_STEP_SUMMARY' }, (path) =>
      appendFileSync(path, renderMarkdown(report)),
    );
    problems.push(...failures.map((each): Diagnostic => ({ ...each, severity: 'warning' })));
  }
  const failed = problems.some(({ severity }) => severity === 'error');
  return {
    ...report,
    exit_code: report.exit_code || (failed ? 1 : 0),
    diagnostics: [...report.diagnostics, ...problems],
  };
}
