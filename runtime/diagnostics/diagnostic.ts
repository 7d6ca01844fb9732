import type { SourceLocation } from '../plan/plan.js';
import { configured } from '../util/environment.js';
import { CODES, type Code } from './codes.js';

/** A few rows, each value as text so that none is rounded. */
export interface Rows {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly (string | null)[])[];
}

export const NO_ROWS: Rows = { columns: [], rows: [] };

export interface Diagnostic extends Partial<SourceLocation> {
  readonly severity: 'error' | 'warning';
  /** Stable across releases. */
  readonly code: Code;
  readonly message: string;
  /** How to fix it. */
  readonly help?: string;
  readonly task?: string;
  /** Rows that show the problem. */
  readonly sample?: Rows;
  /** Lines that start with `+`, `-` or a space. */
  readonly difference?: readonly string[];
  /** A command line, and the last lines that it printed. */
  readonly output?: readonly string[];
}

/** Where the problem is and how to fix it. One that has no place in a file gives only the fix. */
type Details = [place?: SourceLocation, help?: string] | [help: string | undefined];

export function error(code: Code, message: string, ...[first, second]: Details): Diagnostic {
  const [place, help] = typeof first === 'string' ? [undefined, first] : [first, second];
  return { severity: 'error', code, message, ...place, ...(help === undefined ? {} : { help }) };
}

export function warning(code: Code, message: string, ...details: Details): Diagnostic {
  return { ...error(code, message, ...details), severity: 'warning' };
}

/** Downgrades an error that the command can go on after. `consequence` says what was lost. */
export function asWarning(diagnostic: Diagnostic, consequence?: string): Diagnostic {
  return {
    ...diagnostic,
    severity: 'warning',
    message: consequence ? `${consequence}: ${diagnostic.message}` : diagnostic.message,
  };
}

/** Carries diagnostics up the stack. With none, it ends work whose cause was already reported. */
export class Failure extends Error {
  constructor(readonly diagnostics: readonly Diagnostic[]) {
    super(diagnostics[0]?.message ?? 'already reported');
  }
}

/** Ends all work at once. Unlike a `Failure`, nothing goes on past it to find more. */
export class Aborted extends Error {
  constructor(readonly diagnostic: Diagnostic) {
    super(diagnostic.message);
  }
}

export function fail(code: Code, message: string, ...details: Details): never {
  throw new Failure([error(code, message, ...details)]);
}

export function diagnosticsOf(thrown: unknown): readonly Diagnostic[] {
  if (thrown instanceof Failure) return thrown.diagnostics;
  if (thrown instanceof Aborted) return [thrown.diagnostic];
  const cause = thrown instanceof Error ? thrown : new Error(String(thrown));
  if ('syscall' in cause) {
    const path = 'path' in cause ? String(cause.path) : 'a file';
    return [error('write-failed', `cannot use ${path}: ${systemReason(cause)}`)];
  }
  const message = (configured('debug') && cause.stack) || cause.message;
  return [error('internal', message, 'this is a bug in forge; FORGE_DEBUG=1 adds detail for a bug report')];
}

/** The operating system's words for an error, without Node's prefix and path. */
export function systemReason(thrown: unknown): string {
  const message = thrown instanceof Error ? thrown.message : String(thrown);
  return /^[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

/** Runs work that may fail, keeps what it reports, and lets the caller go on to find more. */
export async function collect<T>(into: Diagnostic[], work: () => T | Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    into.push(...thrown.diagnostics);
    return undefined;
  }
}

/** Like `collect`, for work that the command can do without: its errors become warnings. */
export async function warnOnFailure<T>(
  warnings: Diagnostic[],
  work: () => Promise<T>,
  consequence?: string,
): Promise<T | undefined> {
  const errors: Diagnostic[] = [];
  const result = await collect(errors, work);
  warnings.push(...errors.map((each) => asWarning(each, consequence)));
  return result;
}

/** Throws again, with each diagnostic of a `Failure` changed. */
export function rethrow(thrown: unknown, change: (diagnostic: Diagnostic, index: number) => Diagnostic): never {
  throw thrown instanceof Failure ? new Failure(thrown.diagnostics.map(change)) : thrown;
}

/** Maps every item, and fails with the problems of all rather than of the first. */
export function mapAll<T, R>(items: readonly T[], each: (item: T) => R): R[] {
  const failures: Failure[] = [];
  const results = items.flatMap((item) => {
    try {
      return [each(item)];
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
      failures.push(thrown);
      return [];
    }
  });
  if (failures.length > 0) throw new Failure(failures.flatMap((failure) => failure.diagnostics));
  return results;
}

export function hasErrors(diagnostics: readonly Diagnostic[]): boolean {
  return diagnostics.some((diagnostic) => diagnostic.severity === 'error');
}

const EXIT_PRECEDENCE = [130, 2, 3, 4, 1];

export function exitCodeOf(diagnostics: readonly Diagnostic[]): number {
  const exits = new Set<number>(diagnostics.filter((d) => d.severity === 'error').map((d) => CODES[d.code][0]));
  return EXIT_PRECEDENCE.find((exit) => exits.has(exit)) ?? 0;
}
