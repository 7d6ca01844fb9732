// From what each file shows to the columns of the source.

import { fail } from '../diagnostics/diagnostic.js';
import { listed, quoted } from '../diagnostics/wording.js';
import { foldName } from '../plan/names.js';
import type { SourceLocation } from '../plan/plan.js';
import { collatedTypeName } from '../sql/collations.js';
import { familyOf, isNumeric, typeName } from '../sql/types.js';
import { groupBy } from '../util/maps.js';
import type { Finding, Profile } from './format.js';
import { mergeShapes, typeOfShape } from './json/shape.js';
import { KIND, typeOfKinds, WIDE_DECIMAL } from './kinds.js';

/** The findings of each column, in the order in which the names first appear. */
export function findingsByColumn(profiles: readonly Profile[]): Finding[][] {
  const findings = profiles.flatMap((profile) => profile.findings);
  return [...groupBy(findings, ({ name }) => foldName(name)).values()];
}

const kindsOf = (findings: readonly Finding[]): number =>
  findings.reduce((bits, finding) => bits | (finding.kinds ?? 0), 0);

/** A type to try for numbers of several types. Reading checks that each value fits it. */
function widerNumber(types: readonly string[]): string {
  if (types.some((type) => familyOf(type) === 'float')) return 'DOUBLE';
  if (types.every((type) => familyOf(type) === 'integer'))
    return types.some((type) => /HUGEINT|UBIGINT/.test(type)) ? 'HUGEINT' : 'BIGINT';
  return `DECIMAL(38,${Math.max(...types.map((type) => Number(/,(\d+)\)/.exec(type)?.[1] ?? 0)))})`;
}

/** May be `WIDE_DECIMAL`. */
export function inferType(findings: readonly Finding[], place: SourceLocation): string {
  const kinds = kindsOf(findings);
  const shapes = findings.flatMap((finding) => finding.shape ?? []);
  const stored = findings.flatMap((finding) => finding.type ?? []);
  let inferred = typeOfKinds(kinds);
  if (shapes.length > 0) inferred = kinds === 0 ? typeOfShape(shapes.reduce(mergeShapes)) : 'VARCHAR';
  if (stored.length === 0) return inferred;
  const types = [...new Set(kinds === 0 && shapes.length === 0 ? stored : [...stored, inferred])];
  if (types.length === 1) return types[0] as string;
  if (!types.includes(WIDE_DECIMAL) && types.every(isNumeric)) return widerNumber(types);
  const name = findings[0]?.name ?? '';
  const message = `the files disagree on the type of ${quoted(name)}: ${listed(types.map(typeName))}`;
  return fail('source-invalid', message, place, `declare it, as in columns: { ${name}: text }`);
}

/** The collations that the files give a column, where it is read as the type that they store. */
export function inferCollations(
  findings: readonly Finding[],
  type: string,
  place: SourceLocation,
): Finding['collations'] {
  const found = findings.filter((finding) => finding.type === type);
  const names = [...new Set(found.map(({ collations }) => collatedTypeName({ type, collations })))];
  if (names.length <= 1) return found[0]?.collations;
  const message = `the files disagree on the collation of ${quoted(found[0]?.name ?? '')}: ${listed(names)}`;
  return fail('source-invalid', message, place, 'make a source of each kind of file');
}

const WIDENED_BY: Readonly<Record<string, number>> = {
  DOUBLE: KIND.float,
  HUGEINT: KIND.hugeInteger,
  TIMESTAMP: KIND.timestamp,
  VARCHAR: KIND.text,
};

/** Whether text that was once given this type still fits it, though it might now fit a narrower one. */
export function stillFits(findings: readonly Finding[], type: string): boolean {
  if (findings.some((finding) => finding.type !== undefined || finding.shape)) return false;
  const kinds = kindsOf(findings);
  return kinds === 0 || typeOfKinds(kinds | (WIDENED_BY[type] ?? 0)) === type;
}
