import { relative, resolve } from 'node:path';
import type { Diagnostic } from '../../runtime/index.js';
import { environment } from '../../runtime/util/environment.js';

const escapeData = (text: string): string =>
  text.replaceAll('%', '%25').replaceAll('\r', '%0D').replaceAll('\n', '%0A');
const escapeProperty = (text: string): string => escapeData(text).replaceAll(':', '%3A').replaceAll(',', '%2C');

/** On GitHub Actions, puts each diagnostic on its line of the pull request. */
export function annotate(diagnostics: readonly Diagnostic[], stream: NodeJS.WriteStream): void {
  const { GITHUB_ACTIONS, GITHUB_WORKSPACE = '.' } = environment();
  if (GITHUB_ACTIONS !== 'true') return;
  for (const { severity, code, message, help, file, line, column = 1, length = 1 } of diagnostics) {
    const place =
      file === undefined
        ? {}
        : { file: relative(GITHUB_WORKSPACE, resolve(file)), line, col: column, endColumn: column + length - 1 };
    const properties = Object.entries({ ...place, title: `forge ${code}` }).map(
      ([key, value]) => `${key}=${escapeProperty(String(value))}`,
    );
    stream.write(`::${severity} ${properties.join(',')}::${escapeData(help ? `${message}\n${help}` : message)}\n`);
  }
}
