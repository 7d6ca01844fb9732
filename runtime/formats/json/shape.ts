// What all the values at one path of a JSON file have shown, and the DuckDB types that hold them.
import { foldName } from '../../plan/names.js';
import { ident } from '../../sql/quote.js';
import { familyOf, TIMESTAMPTZ, type TypeTree } from '../../sql/types.js';
import { type Digits, KIND, typeOfKinds } from '../kinds.js';

/** Objects with more keys than this are lookups, not records, and stay JSON. */
const FIELDS_AT_MOST = 200;

/** The keys that are kept track of, so that a pinned struct can be read from objects that have grown somewhat. */
export const KEYS_AT_MOST = 250;

export interface JsonShape {
  /** The `KIND` bits of the values that are no list or object. */
  readonly kinds?: number;
  readonly digits?: Digits;
  /** Every time of day has its seconds, which DuckDB's own cast needs. */
  readonly isPlain?: boolean;
  /** How many values are not null, how many are dates or time stamps, and how many are strings that spell a number. */
  readonly values?: number;
  readonly times?: number;
  readonly numerals?: number;
  /** The start of the first string that is just text. */
  readonly example?: string;
  /** One row has values of several sorts here, or an object without keys. */
  readonly isMixed?: boolean;
  /** It has too many keys to keep. */
  readonly isLookup?: boolean;
  /** Some objects lack the key that holds it. */
  readonly isOptional?: boolean;
  /** Where the first list here starts in the file, and where it ends. */
  readonly span?: readonly [from: number, to: number];
  readonly item?: JsonShape;
  readonly fields?: readonly (readonly [name: string, shape: JsonShape])[];
}

function mergeFields(a: JsonShape['fields'], b: JsonShape['fields']): JsonShape['fields'] {
  if (!a || !b) return a ?? b;
  const [ours, theirs] = [new Map(a), new Map(b)];
  return [...new Set([...ours.keys(), ...theirs.keys()])].map((name) => {
    const [one, other] = [ours.get(name), theirs.get(name)];
    return [name, one && other ? mergeShapes(one, other) : { ...(one ?? other), isOptional: true }];
  });
}

export function mergeShapes(a: JsonShape, b: JsonShape): JsonShape {
  const sum = (count: 'values' | 'times' | 'numerals'): number => (a[count] ?? 0) + (b[count] ?? 0);
  const most = (part: keyof Digits): number => Math.max(a.digits?.[part] ?? 0, b.digits?.[part] ?? 0);
  return {
    kinds: (a.kinds ?? 0) | (b.kinds ?? 0),
    digits: { whole: most('whole'), fraction: most('fraction') },
    isPlain: a.isPlain && b.isPlain,
    values: sum('values'),
    times: sum('times'),
    numerals: sum('numerals'),
    example: a.example ?? b.example,
    isMixed: a.isMixed || b.isMixed,
    isLookup: a.isLookup || b.isLookup,
    isOptional: a.isOptional || b.isOptional,
    span: a.span ?? b.span,
    item: a.item && b.item ? mergeShapes(a.item, b.item) : (a.item ?? b.item),
    fields: mergeFields(a.fields, b.fields),
  };
}

/** Inside a list or an object, a string is always text, and so is a number that no integer or double holds. */
export function typeOfShape({ kinds = 0, isMixed, isLookup, item, fields }: JsonShape): string {
  if (isMixed || isLookup || (item && fields) || ((item || fields) && kinds !== 0)) return 'JSON';
  if (item) return `${typeOfShape(item)}[]`;
  if (!fields) return /^(BOOLEAN|BIGINT|DOUBLE)$/.exec(typeOfKinds(kinds))?.[0] ?? 'VARCHAR';
  const names = new Set(fields.map(([name]) => foldName(name)));
  const isRecord = names.size === fields.length && names.size > 0 && names.size <= FIELDS_AT_MOST && !names.has('');
  return isRecord
    ? `STRUCT(${fields.map(([name, shape]) => `${ident(name)} ${typeOfShape(shape)}`).join(', ')})`
    : 'JSON';
}

const KINDS_HELD: Readonly<Record<string, number>> = {
  BOOLEAN: KIND.boolean,
  BIGINT: KIND.smallInteger | KIND.integer,
  HUGEINT: KIND.smallInteger | KIND.integer | KIND.hugeInteger,
  DOUBLE: KIND.smallInteger | KIND.float,
  DATE: KIND.date | KIND.distant,
  TIMESTAMP: KIND.date | KIND.timestamp | KIND.distant,
  TIMESTAMP_NS: KIND.date | KIND.timestamp | KIND.zonedTimestamp | KIND.nanoseconds,
  [TIMESTAMPTZ]: KIND.zonedTimestamp | KIND.distant,
};

/** DuckDB takes a fraction through a double, which is exact to 15 digits. */
function fitsDecimal(
  { kinds = 0, digits: { whole, fraction } = { whole: 0, fraction: 0 } }: JsonShape,
  type: string,
): boolean {
  const [width = 0, scale = 0] = type.match(/\d+/g)?.map(Number) ?? [];
  return (kinds & ~(KIND.smallInteger | KIND.float)) === 0 && fraction <= scale && whole + scale <= Math.min(15, width);
}

/** Whether DuckDB reads every value exactly as this type. A struct may have more or fewer fields than the objects. */
export function holds(tree: TypeTree, shape: JsonShape): boolean {
  const { kinds = 0, isPlain, isLookup, item, fields } = shape;
  if (tree.kind === 'list') return tree.size === '' && kinds === 0 && !fields && (!item || holds(tree.item, item));
  if (tree.kind === 'struct') {
    const found = new Map(fields);
    return (
      kinds === 0 &&
      !item &&
      !isLookup &&
      found.size <= KEYS_AT_MOST &&
      tree.fields.every(({ name, type }) => holds(type, found.get(name) ?? {}))
    );
  }
  if (tree.kind !== 'leaf') return false;
  if (tree.name === 'VARCHAR' || tree.name === 'JSON') return true;
  if (item || fields) return false;
  if (familyOf(tree.name) === 'decimal') return fitsDecimal(shape, tree.name);
  const held = KINDS_HELD[tree.name];
  return held !== undefined && (kinds & ~held) === 0 && isPlain !== false;
}
