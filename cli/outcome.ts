// How every command ends: diagnostics on standard error, the result on standard output, and an exit code.
import type { Outcome } from '../runtime/index.js';
import { renderDiagnostics } from './render/diagnostic.js';
import { annotate } from './render/github.js';
import { styleFor } from './render/style.js';

export function usageError(message: string, help: string): Outcome {
  return { exit_code: 2, diagnostics: [{ severity: 'error', code: 'usage', message, help }] };
}

export const interruptedExitCode = ({ reason }: AbortSignal): number => (reason === 'SIGTERM' ? 143 : 130);

/** `text` is the result for people. */
export function finish(outcome: Outcome, json: boolean, text = ''): void {
  process.stderr.write(renderDiagnostics(outcome.diagnostics, styleFor(process.stderr)));
  // GitHub reads both streams, and a result may be on its way into a file.
  annotate(
    outcome.diagnostics,
    json || !outcome.diagnostics.some(({ severity }) => severity === 'error') ? process.stderr : process.stdout,
  );
  process.stdout.write(json ? `${JSON.stringify(outcome, null, 2)}\n` : text);
  process.exitCode = outcome.exit_code;
}

/** Runs `last` as late as possible, as a kill between it and the end of the process would go unnoticed. */
export function atVeryEnd(last: (exitCode: number) => void): void {
  process.once('exit', (code) => {
    last(code);
    // Skips Node's own teardown.
    process.exit(code);
  });
}

/** A connection to a server that has frozen cannot be closed, and would keep the process alive. Node's teardown is skipped too. */
export function exitSoon(): void {
  atVeryEnd(() => {});
  process.stdout.write('', () => setTimeout(() => process.exit(), 1000).unref());
}
