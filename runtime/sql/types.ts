import { ident } from './quote.js';

export type Family = 'integer' | 'decimal' | 'float' | 'text' | 'boolean' | 'temporal' | 'other';

export function familyOf(type: string): Family {
  if (/^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/.test(type)) return 'integer';
  if (/^DECIMAL\(\d+,\d+\)$/.test(type)) return 'decimal';
  if (type === 'DOUBLE' || type === 'FLOAT') return 'float';
  if (type === 'VARCHAR' || /^ENUM\(.*\)$/s.test(type)) return 'text';
  if (type === 'BOOLEAN') return 'boolean';
  return /^(DATE|TIMESTAMP(_S|_MS|_NS| WITH TIME ZONE)?)$/.test(type) ? 'temporal' : 'other';
}

export function isNumeric(type: string): boolean {
  return ['integer', 'decimal', 'float'].includes(familyOf(type));
}

/** Whether equal values are identical, and add up the same in any order. */
export function isExact(type: string): boolean {
  return !['float', 'other'].includes(familyOf(type));
}

/** Whether values of the two types compare without one being reinterpreted, as `'007'` would be against `7`. */
export function comparable(a: string, b: string): boolean {
  return a === b || (isNumeric(a) && isNumeric(b)) || (familyOf(a) !== 'other' && familyOf(a) === familyOf(b));
}

/** The decimal that keeps the places of all these types, where DuckDB's common type would drop some to fit 38 digits. */
export function finestDecimal(types: readonly string[]): string | undefined {
  const decimals = types.flatMap((type) => {
    const [, width, scale] = /^DECIMAL\((\d+),(\d+)\)$/.exec(type) ?? [];
    return width ? { whole: Number(width) - Number(scale), places: Number(scale) } : [];
  });
  if (types.some((type) => !['integer', 'decimal'].includes(familyOf(type)))) return undefined;
  const integers = types.filter((type) => familyOf(type) === 'integer').map((type) => (/HUGE/.test(type) ? 38 : 20));
  const places = Math.max(0, ...decimals.map((each) => each.places));
  const whole = Math.max(...integers, ...decimals.map((each) => each.whole));
  return whole + places > 38 ? `DECIMAL(38,${places})` : undefined;
}

export const TIMESTAMPTZ = 'TIMESTAMP WITH TIME ZONE';

/** forge's names for DuckDB's types, where they are not just the same in lower case. */
const SPELLINGS: ReadonlyMap<string, string> = new Map([
  ['VARCHAR', 'text'],
  ['BIGINT', 'integer'],
  ['INTEGER', 'int32'],
  [TIMESTAMPTZ, 'timestamptz'],
  ['TIME WITH TIME ZONE', 'timetz'],
]);

/** A type as users write it. Reading the name back gives the same type. */
export function typeName(type: string): string {
  return decoratedTypeName(type, (leaf) => leaf);
}

/** `decorate` is given the name of each simple type inside, in order. */
export function decoratedTypeName(type: string, decorate: (leaf: string) => string): string {
  const spell = (leaf: string): string => SPELLINGS.get(leaf) ?? leaf.replace(/^[^(]+/, (word) => word.toLowerCase());
  return printType(parseType(type), (leaf) => decorate(spell(leaf))).replace(
    /"(?:[^"]|"")*"|'(?:[^']|'')*'|\b(STRUCT|MAP|UNION)\(/g,
    (match, word) => (word ? match.toLowerCase() : match),
  );
}

export type TypeTree =
  | { readonly kind: 'leaf'; readonly name: string }
  | { readonly kind: 'list'; readonly item: TypeTree; readonly size: string }
  | { readonly kind: 'map'; readonly key: TypeTree; readonly value: TypeTree }
  | { readonly kind: 'struct' | 'union'; readonly fields: readonly Field[] };

interface Field {
  readonly name: string;
  readonly type: TypeTree;
  /** The name is made up. */
  readonly isUnnamed?: boolean;
}

/** Splits at the commas that are in no bracket or quote. */
export function splitTopLevel(text: string): string[] {
  const parts: string[] = [];
  let depth = 0;
  let start = 0;
  for (const match of text.matchAll(/"(?:[^"]|"")*"|'(?:[^']|'')*'|[(),]/g)) {
    if (match[0] === '(') depth++;
    else if (match[0] === ')') depth--;
    else if (match[0] === ',' && depth === 0) {
      parts.push(text.slice(start, match.index).trim());
      start = match.index + 1;
    }
  }
  return [...parts, text.slice(start).trim()];
}

function parseField(text: string, index: number): Field {
  const named = /^(?:"((?:[^"]|"")*)"|(\w+)) (?!WITH TIME ZONE)(.+)$/s.exec(text);
  // The fields of `row(1, 2)` have no names, which neither a table nor a file can hold.
  if (!named) return { name: `v${index + 1}`, type: parseType(text), isUnnamed: true };
  return { name: named[2] ?? (named[1] ?? '').replaceAll('""', '"'), type: parseType(named[3] ?? '') };
}

/** Reads a type as DuckDB prints it. */
export function parseType(type: string): TypeTree {
  const list = /^(.*)\[(\d*)\]$/s.exec(type);
  if (list) return { kind: 'list', item: parseType(list[1] ?? ''), size: list[2] ?? '' };
  const nested = /^(STRUCT|UNION|MAP)\((.*)\)$/is.exec(type);
  if (!nested) return { kind: 'leaf', name: type === '"NULL"' ? 'INTEGER' : type };
  const parts = splitTopLevel(nested[2] ?? '');
  const kind = nested[1]?.toUpperCase();
  if (kind === 'MAP') return { kind: 'map', key: parseType(parts[0] ?? ''), value: parseType(parts[1] ?? '') };
  return { kind: kind === 'STRUCT' ? 'struct' : 'union', fields: parts.map(parseField) };
}

export function printType(tree: TypeTree, leaf: (name: string) => string = (name) => name): string {
  switch (tree.kind) {
    case 'leaf':
      return leaf(tree.name);
    case 'list':
      return `${printType(tree.item, leaf)}[${tree.size}]`;
    case 'map':
      return `MAP(${printType(tree.key, leaf)}, ${printType(tree.value, leaf)})`;
    default: {
      const fields = tree.fields.map((field) => `${ident(field.name)} ${printType(field.type, leaf)}`);
      return `${tree.kind.toUpperCase()}(${fields.join(', ')})`;
    }
  }
}

/** The same nesting with each simple type replaced. */
export function mapLeaves(type: string, leaf: (name: string) => string): string {
  return printType(parseType(type), leaf);
}

/** The simple types inside a type, in order. */
export function leavesOf(tree: TypeTree): string[] {
  if (tree.kind === 'leaf') return [tree.name];
  if (tree.kind === 'list') return leavesOf(tree.item);
  return (tree.kind === 'map' ? [tree.key, tree.value] : tree.fields.map(({ type }) => type)).flatMap(leavesOf);
}

/** Whether a column holds floats, at any depth of its type. */
export function hasFloats({ type }: { readonly type: string }): boolean {
  return leavesOf(parseType(type)).some((leaf) => familyOf(leaf) === 'float');
}

/** SQL that is true of the floats that equal one with another sign: -0.0, and a NaN with a sign. */
export const isOddlySigned = (value: string): string => `((${value}) = 0 OR isnan(${value})) AND signbit(${value})`;

/** Unions are passed over, as their members keep the names that they are stored under. */
export function hasUnnamedStruct(tree: TypeTree): boolean {
  if (tree.kind === 'list') return hasUnnamedStruct(tree.item);
  if (tree.kind === 'map') return hasUnnamedStruct(tree.key) || hasUnnamedStruct(tree.value);
  return tree.kind === 'struct' && tree.fields.some(({ type, isUnnamed }) => isUnnamed || hasUnnamedStruct(type));
}

/** One spelling for each type, with every struct field named. */
export function canonicalType(type: string): string {
  return printType(parseType(type));
}

/**
 * SQL that rewrites the simple values inside a nested one. It is `value` itself where `leaf`
 * changes none. A struct that has no names in `type` is read by those that it is stored under, and made without them.
 */
export function mapValues(
  value: string,
  type: string,
  leaf: (value: string, type: string) => string,
  union = (whole: string, _members: readonly Field[]): string => whole,
): string {
  const visit = (sql: string, tree: TypeTree, depth: number): string => {
    if (tree.kind === 'leaf') return leaf(sql, tree.name);
    if (tree.kind === 'list') {
      const item = `__forge_item${depth}`;
      const mapped = visit(item, tree.item, depth + 1);
      return mapped === item ? sql : `list_transform(${sql}, lambda ${item}: ${mapped})`;
    }
    if (tree.kind === 'map') {
      const [keys, values] = [`map_keys(${sql})`, `map_values(${sql})`];
      const each = (items: string, item: TypeTree): string => visit(items, { kind: 'list', item, size: '' }, depth);
      const mapped = [hasUnnamedStruct(tree.key) ? each(keys, tree.key) : keys, each(values, tree.value)];
      return mapped[0] === keys && mapped[1] === values ? sql : `map(${mapped.join(', ')})`;
    }
    if (tree.kind === 'union') return union(sql, tree.fields);
    const fields = tree.fields.map(({ name, type }) => {
      const before = `(${sql}).${ident(name)}`;
      return { name, before, after: visit(before, type, depth) };
    });
    if (tree.fields[0]?.isUnnamed)
      return `CASE WHEN ${sql} IS NOT NULL THEN row(${fields.map(({ after }) => after).join(', ')}) END`;
    if (fields.every((field) => field.after === field.before)) return sql;
    const packed = fields.map((field) => `${ident(field.name)} := ${field.after}`).join(', ');
    return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(${packed}) END`;
  };
  return visit(value, parseType(type), 0);
}
