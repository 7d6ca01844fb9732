// From what each file shows to the columns of the source.

import { fail } from '../diagnostics/diagnostic.js';
import { listed, quoted } from '../diagnostics/wording.js';
import { foldName } from '../plan/names.js';
import type { SourceLocation } from '../plan/plan.js';
import { collatedTypeName } from '../sql/collations.js';
import { familyOf, isNumeric, parseType, printType, type TypeTree, typeName } from '../sql/types.js';
import { groupBy } from '../util/maps.js';
import { fieldsOfColumn, fieldsOfFinding } from './fields.js';
import { type Finding, NO_VALUES, type Profile } from './format.js';
import { holds, mergeShapes, typeOfShape } from './json/shape.js';
import { KIND, typeOfKinds, WIDE_DECIMAL } from './kinds.js';

/** The findings of each column, in the order in which the names first appear. Partitions come last. */
export function findingsByColumn(profiles: readonly Profile[]): Finding[][] {
  const findings = profiles.flatMap((profile) => profile.findings);
  const isPartition = (column: readonly Finding[]): number =>
    Number(column.every(({ partition }) => partition !== undefined));
  return [...groupBy(findings, ({ name }) => foldName(name)).values()].sort((a, b) => isPartition(a) - isPartition(b));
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

/** In each list, a type holds the values of those before it. */
const FINER_TIMES: readonly (readonly string[])[] = [
  ['DATE', 'TIMESTAMP_S', 'TIMESTAMP_MS', 'TIMESTAMP', 'TIMESTAMP_NS'],
  ['TIME', 'TIME_NS'],
];

function widerLeaf(types: readonly string[]): string | undefined {
  if (types.every(isNumeric)) return widerNumber(types);
  return FINER_TIMES.find((order) => types.every((type) => order.includes(type)))?.findLast((type) =>
    types.includes(type),
  );
}

/** A type that holds the values of all these, if there is one. A struct takes the fields of each. */
function widerType(all: readonly TypeTree[]): TypeTree | undefined {
  const trees = [...new Map(all.map((tree) => [printType(tree), tree])).values()].filter(
    (tree) => tree.kind !== 'leaf' || tree.name !== NO_VALUES,
  );
  const [first = all[0], second] = trees;
  if (!second) return first;
  if (trees.every((tree) => tree.kind === 'leaf')) {
    const name = widerLeaf(trees.map((tree) => tree.name));
    return name === undefined ? undefined : { kind: 'leaf', name };
  }
  if (trees.every((tree) => tree.kind === 'list')) {
    const item = widerType(trees.map((tree) => tree.item));
    return item && { kind: 'list', item, size: '' };
  }
  if (trees.every((tree) => tree.kind === 'map')) {
    const key = widerType(trees.map((tree) => tree.key));
    const value = widerType(trees.map((tree) => tree.value));
    return key && value && { kind: 'map', key, value };
  }
  if (!trees.every((tree) => tree.kind === 'struct')) return undefined;
  const named = [
    ...groupBy(
      trees.flatMap((tree) => (tree.kind === 'struct' ? tree.fields : [])),
      ({ name }) => foldName(name),
    ).values(),
  ];
  const fields = named.flatMap((same) => {
    const type = widerType(same.map((field) => field.type));
    return type ? { name: same[0]?.name ?? '', type } : [];
  });
  return fields.length === named.length ? { kind: 'struct', fields } : undefined;
}

/** May be `WIDE_DECIMAL`. */
export function inferType(findings: readonly Finding[], place: SourceLocation): string {
  const kinds = kindsOf(findings);
  const shapes = findings.flatMap((finding) => finding.shape ?? []);
  const stored = findings.flatMap((finding) => finding.type ?? []);
  let inferred = typeOfKinds(kinds);
  if (inferred === WIDE_DECIMAL && findings.some(({ partition }) => partition !== undefined)) inferred = 'VARCHAR';
  if (shapes.length > 0) inferred = kinds === 0 ? typeOfShape(shapes.reduce(mergeShapes)) : 'VARCHAR';
  if (stored.length === 0) return inferred;
  const others = kinds === 0 && shapes.length === 0 ? [] : [inferred];
  const types = [...new Set([...stored, ...others])];
  if (types.length === 1) return types[0] as string;
  // Writers give a column of nulls any type, so it counts only as long as it agrees with the rest.
  const filled = new Set([...findings.flatMap(({ type, filledType }) => filledType ?? type ?? []), ...others]);
  const wider = widerType(types.map(parseType)) ?? widerType([...filled].map(parseType));
  if (wider) return printType(wider, (leaf) => (leaf === NO_VALUES ? 'VARCHAR' : leaf));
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

/** A struct keeps a field that no JSON object has today, unless it gains another. */
function nestedStillFits(finding: Finding, type: string): boolean {
  const known = new Set(fieldsOfColumn({ name: '', type }).map(({ path }) => path));
  const hasNoOthers = fieldsOfFinding(finding, '').every(({ path }) => known.has(path));
  return known.size > 0 && hasNoOthers && holds(parseType(type), finding.shape ?? finding);
}

/** Whether text that was once given this type still fits it, though it might now fit a narrower one. */
export function stillFits(findings: readonly Finding[], type: string): boolean {
  if (findings.some((finding) => finding.type !== undefined)) return false;
  if (findings.some(({ shape }) => shape)) return findings.every((finding) => nestedStillFits(finding, type));
  const kinds = kindsOf(findings);
  return kinds === 0 || typeOfKinds(kinds | (WIDENED_BY[type] ?? 0)) === type;
}
