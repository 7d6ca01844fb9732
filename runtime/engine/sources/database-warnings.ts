// The ways in which a PostgreSQL source may give other results than psql does. Every run repeats them.
import { type Diagnostic, warning } from '../../diagnostics/diagnostic.js';
import { listed, quoted } from '../../diagnostics/wording.js';
import type { InputFile, Profile } from '../../formats/format.js';
import { findNamed } from '../../plan/names.js';
import type { Source } from '../../plan/plan.js';

function filteredRows({ name, place }: Source, files: readonly InputFile[]): Diagnostic[] {
  const tables = files.flatMap(({ dump }) => dump?.filtered ?? []);
  if (tables.length === 0) return [];
  return [
    warning(
      'source-filtered',
      `${name}: row security applies to ${listed(tables.map(quoted))}, so rows may be missing`,
      place,
      "to read every row, use a role with BYPASSRLS; a view reads as the view's owner",
    ),
  ];
}

function readAsText({ name, place, columns, declared }: Source, profiles: readonly Profile[]): Diagnostic[] {
  const findings = profiles.flatMap((profile) => profile.findings);
  return findings.flatMap(({ name: column, type, whyText }) => {
    if (!findNamed(columns, column)?.type.startsWith('VARCHAR') || findNamed(declared, column)) return [];
    const warn = (reason: string, fix: string): Diagnostic =>
      warning(
        'source-retyped',
        `${name}: ${quoted(column)} ${reason}, so it is read, compared and sorted as text`,
        place,
        `${fix}, or declare its type, as in columns: { ${column}: text }`,
      );
    if (whyText) return warn(whyText, 'convert it in a query');
    return type?.startsWith('DECIMAL') ? warn('holds numbers but is pinned as text', 'run `forge lock`') : [];
  });
}

export function databaseWarnings(
  source: Source,
  files: readonly InputFile[],
  profiles: readonly Profile[],
): Diagnostic[] {
  if (source.kind !== 'postgres') return [];
  return [...filteredRows(source, files), ...readAsText(source, profiles)];
}
