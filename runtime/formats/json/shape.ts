// The nesting of JSON values, merged over all rows, and the DuckDB type that holds it.
import { foldName } from '../../plan/names.js';
import { ident } from '../../sql/quote.js';

/** Objects with more keys than this are lookups, not records, and stay JSON. */
const FIELDS_AT_MOST = 200;

/** `wide` marks a place where some integer has more digits than a double keeps. */
type Leaf = 'integer' | 'double' | 'boolean' | 'text' | 'mixed' | 'wide';

export interface JsonShape {
  readonly leaves: readonly Leaf[];
  /** Some objects lack the key that holds it. */
  readonly isOptional?: boolean;
  readonly item?: JsonShape;
  readonly fields?: readonly (readonly [name: string, shape: JsonShape])[];
}

const LEAVES: Readonly<Record<string, Leaf>> = {
  BIGINT: 'integer',
  UBIGINT: 'integer',
  HUGEINT: 'integer',
  DOUBLE: 'double',
  BOOLEAN: 'boolean',
  VARCHAR: 'text',
  JSON: 'mixed',
};

/** Reads what `json_structure` prints. In the `wide` pass, wide integers were made text, and only those count. */
export function parseStructure(structure: string, pass: 'types' | 'wide'): JsonShape {
  const read = (value: unknown): JsonShape => {
    if (Array.isArray(value)) return { leaves: [], item: read(value[0]) };
    if (typeof value === 'object' && value)
      return { leaves: [], fields: Object.entries(value).map(([key, child]) => [key.slice(1), read(child)]) };
    const leaf = LEAVES[String(value)];
    if (pass === 'wide') return { leaves: leaf === 'text' || leaf === 'mixed' ? ['wide'] : [] };
    return { leaves: leaf ? [leaf] : [] };
  };
  // JavaScript would move keys such as "2024" to the front, so each key gets a first character that is no digit.
  return read(
    JSON.parse(structure.replace(/"((?:[^"\\]|\\.)*")(:?)/g, (text, rest, colon) => (colon ? `"_${rest}:` : text))),
  );
}

export function mergeShapes(a: JsonShape, b: JsonShape): JsonShape {
  const fields = new Map(a.fields);
  for (const [name, shape] of b.fields ?? []) {
    const known = fields.get(name);
    fields.set(name, known ? mergeShapes(known, shape) : shape);
  }
  return {
    leaves: [...new Set([...a.leaves, ...b.leaves])],
    item: a.item && b.item ? mergeShapes(a.item, b.item) : (a.item ?? b.item),
    fields: a.fields || b.fields ? [...fields] : undefined,
  };
}

export function typeOfShape({ leaves, item, fields }: JsonShape): string {
  const simple = leaves.filter((leaf) => leaf !== 'wide');
  if (item) return fields || simple.length > 0 ? 'JSON' : `${typeOfShape(item)}[]`;
  if (fields) {
    const names = new Set(fields.map(([name]) => foldName(name)));
    const isRecord =
      simple.length === 0 && names.size === fields.length && names.size <= FIELDS_AT_MOST && !names.has('');
    return isRecord
      ? `STRUCT(${fields.map(([name, shape]) => `${ident(name)} ${typeOfShape(shape)}`).join(', ')})`
      : 'JSON';
  }
  if (simple.includes('mixed')) return 'JSON';
  const are = (...allowed: Leaf[]): boolean => simple.length > 0 && simple.every((leaf) => allowed.includes(leaf));
  if (are('boolean')) return 'BOOLEAN';
  if (are('integer')) return 'BIGINT';
  return are('integer', 'double') && !leaves.includes('wide') ? 'DOUBLE' : 'VARCHAR';
}
