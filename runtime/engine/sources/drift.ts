import { type Diagnostic, error, Failure, warning } from '../../diagnostics/diagnostic.js';
import { closest, listed, quoted } from '../../diagnostics/wording.js';
import { fieldsOfColumn, fieldsOfFinding } from '../../formats/fields.js';
import type { Finding, InputFile, Profile } from '../../formats/format.js';
import { findNamed, foldName } from '../../plan/names.js';
import type { Column, Source, SourceColumns } from '../../plan/plan.js';
import { collatedTypeName } from '../../sql/collations.js';

/** What each file that shows any columns has under a name. */
function findingsOf(profiles: readonly Profile[]): (name: string) => (Finding | undefined)[] {
  const files = profiles
    .filter(({ findings }) => findings.length > 0)
    .map(({ findings }) => new Map(findings.map((finding) => [foldName(finding.name), finding])));
  return (name) => files.map((findings) => findings.get(foldName(name)));
}

const areJson = (profiles: readonly Profile[]): boolean => profiles.every(({ json }) => json);

/** The optional JSON keys of a lock that no row has today, each with its former position. */
export function absentKeys(
  former: SourceColumns | undefined,
  columns: readonly Column[],
  profiles: readonly Profile[],
): [number, Column][] {
  if (!former || !areJson(profiles)) return [];
  return [...former.columns.entries()].filter(
    ([, { name }]) => former.sparse.includes(name) && !findNamed(columns, name),
  );
}

/** The columns and nested fields that some files or rows lack. A JSON key that was optional stays so. */
export function sparseOf(columns: readonly Column[], profiles: readonly Profile[], former?: SourceColumns): string[] {
  const optional = new Set(areJson(profiles) ? former?.sparse : []);
  const named = findingsOf(profiles);
  return columns.flatMap((column) => {
    const findings = named(column.name);
    const isSparse = optional.has(column.name) || findings.some((finding) => !finding || finding.isOptional);
    const fields = fieldsOfColumn(column).map(({ path }) => path);
    for (const finding of fields.length > 0 ? findings : []) {
      const found = finding ? fieldsOfFinding(finding, column.name) : [];
      const always = new Set(found.flatMap(({ path, isOptional }) => (isOptional ? [] : foldName(path))));
      for (const path of found.length > 0 ? fields : []) if (!always.has(foldName(path))) optional.add(path);
    }
    return [...(isSparse ? [column.name] : []), ...fields.filter((path) => optional.has(path))];
  });
}

/** Warns of the fields that structs have gained or lost, against a type that is pinned or declared. */
export function checkFields(
  { name, columns, declared, sparse, pinned, place }: Source,
  profiles: readonly Profile[],
): Diagnostic[] {
  const named = findingsOf(profiles);
  return columns.flatMap((column) => {
    const isDeclared = findNamed(declared, column.name) !== undefined;
    const wanted = pinned || isDeclared ? fieldsOfColumn(column) : [];
    if (wanted.length === 0) return [];
    const findings = named(column.name).flatMap((finding) => finding ?? []);
    // Unlike the fields of a stored struct, JSON keys match only in the same case.
    const keyOf = findings.some(({ shape }) => shape) ? (path: string): string => path : foldName;
    const found = findings.flatMap((finding) => fieldsOfFinding(finding, column.name));
    const beyond = (some: typeof found, others: typeof found): string[] => {
      const paths = new Set(others.map(({ path }) => keyOf(path)));
      const structs = new Set(others.map(({ parent }) => keyOf(parent)));
      const extra = some.filter(({ path, parent }) => structs.has(keyOf(parent)) && !paths.has(keyOf(path)));
      return [...new Set(extra.map(({ path }) => path))];
    };
    const added = beyond(found, wanted);
    const gone = beyond(wanted, found).filter((path) => !sparse.includes(path));
    const basis = isDeclared ? 'its declared type' : 'the lock';
    const help = isDeclared ? 'update the type under columns' : 'run `forge lock` to accept the change';
    const subject = (paths: readonly string[]): string =>
      paths.length === 1 ? `the field ${listed(paths.map(quoted))} is` : `the fields ${listed(paths.map(quoted))} are`;
    return [
      ...(added.length > 0 ? [`${subject(added)} not in ${basis}, and left out`] : []),
      ...(gone.length > 0 ? [`${subject(gone)} in ${basis} but in no file, and null`] : []),
    ].map((message) => warning('source-drift', `${name}: ${message}`, place, help));
  });
}

/** Compares a source's files with its pinned columns. */
export function checkDrift(
  { name, columns, sparse, options, place, filled = [] }: Source,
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
  const changed = [
    ...recollated,
    ...columns
      .filter((column) => filled.includes(column.name))
      .map((column) => {
        const message = `${name}: the column ${quoted(column.name)} was empty when it was locked, and is read as ${collatedTypeName(column)}`;
        return warning('source-drift', message, place, 'run `forge lock` to pin its type');
      }),
  ];
  if (added.length === 0) return changed;
  const what =
    added.length === 1
      ? `the new column ${quoted(added[0] ?? '')} is`
      : `the new columns ${listed(added.map(quoted))} are`;
  return [
    ...changed,
    warning('source-drift', `${name}: ${what} not in the lock, and left out`, place, 'run `forge lock` to take it in'),
  ];
}
