import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, extname } from 'node:path';
import type { Diagnostic, RunReport } from '../runtime/index.js';
import { UsageError } from './base-command.js';
import { renderJunit } from './render/junit.js';
import { renderMarkdown } from './render/markdown.js';

const RENDERERS: ReadonlyMap<string, (report: RunReport) => string> = new Map([
  ['.json', (report: RunReport): string => `${JSON.stringify(report, null, 2)}\n`],
  ['.md', renderMarkdown],
  ['.xml', renderJunit],
]);

export function checkReportFiles(paths: readonly string[]): void {
  const unknown = paths.find((path) => !RENDERERS.has(extname(path).toLowerCase()));
  if (unknown !== undefined)
    throw new UsageError(`--report ${unknown} does not tell its format`, 'end it in .json, .md or .xml');
}

/** Writes the reports asked for, and GitHub's step summary. Gives the report with any failure to do so. */
export function writeReports(report: RunReport, paths: readonly string[]): RunReport {
  const problems: Diagnostic[] = [];
  const attempt = (path: string, severity: Diagnostic['severity'], write: () => void): void => {
    try {
      write();
    } catch (thrown) {
      problems.push({
        severity,
        code: 'write-failed',
        message: `cannot write the report ${path}: ${(thrown as Error).message}`,
      });
    }
  };
  for (const path of paths) {
    attempt(path, 'error', () => {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, RENDERERS.get(extname(path).toLowerCase())?.(report) ?? '');
    });
  }
  const summary = process.env.GITHUB_STEP_SUMMARY;
  if (summary) attempt(summary, 'warning', () => appendFileSync(summary, renderMarkdown(report)));
  const failed = problems.some(({ severity }) => severity === 'error');
  return {
    ...report,
    exit_code: report.exit_code || (failed ? 1 : 0),
    diagnostics: [...report.diagnostics, ...problems],
  };
}
