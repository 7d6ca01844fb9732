import { type Diagnostic, error, Failure, warning } from '../../diagnostics/diagnostic.js';
import { closest, listed, quoted } from '../../diagnostics/wording.js';
import type { InputFile, Profile } from '../../formats/format.js';
import { findNamed } from '../../plan/names.js';
import type { Source } from '../../plan/plan.js';
import { collatedTypeName } from '../../sql/collations.js';

/** Compares a source's files with its pinned columns. */
export function checkDrift(
  { name, columns, sparse, options, place }: Source,
  files: readonly InputFile[],
  profiles: readonly Profile[],
): Diagnostic[] {
  const added = [...new Set(profiles.flatMap(({ findings }) => findings.map((finding) => finding.name)))].filter(
    (each) => !findNamed(columns, each),
  );
  // A JSON file with no rows shows no columns.
  const telling = files.flatMap((file, index) =>
    profiles[index]?.findings.length ? { file, findings: profiles[index].findings } : [],
  );
  const missing = columns.flatMap((column) => {
    const lacking = telling.filter(({ findings }) => !findNamed(findings, column.name));
    // In JSON, a key that no row of one file happens to have is just null there.
    const isExcused =
      column.name === options.filename ||
      sparse.includes(column.name) ||
      (lacking.length < telling.length && lacking.every(({ file }) => file.format.startsWith('json')));
    if (lacking.length === 0 || isExcused) return [];
    const renamed = closest(column.name, added);
    const help = `${renamed ? `it has ${quoted(renamed)}; ` : ''}fix the file, or run \`forge lock\` to accept the change`;
    const files = lacking.map(({ file }) => file.shown);
    const message = `${name}: the pinned column ${quoted(column.name)} is missing from ${listed(files, 3)}`;
    return error('source-drift', message, place, help);
  });
  if (missing.length > 0) throw new Failure(missing);
  const recollated = columns.flatMap((column) => {
    const found = telling.flatMap(({ findings }) => findNamed(findings, column.name) ?? []);
    const other = found.find(
      ({ type, collations }) => type === column.type && `${collations}` !== `${column.collations}`,
    );
    if (!other) return [];
    const now = collatedTypeName({ type: column.type, collations: other.collations });
    const message = `${name}: the column ${quoted(column.name)} is ${now}, and is read as the lock's ${collatedTypeName(column)}`;
    return warning('source-drift', message, place, 'run `forge lock` to accept the change');
  });
  if (added.length === 0) return recollated;
  const what =
    added.length === 1
      ? `the new column ${quoted(added[0] ?? '')} is`
      : `the new columns ${listed(added.map(quoted))} are`;
  return [
    ...recollated,
    warning('source-drift', `${name}: ${what} not in the lock, and left out`, place, 'run `forge lock` to take it in'),
  ];
}
