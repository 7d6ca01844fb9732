// What the author wrote, in a form that no cosmetic edit changes. The lock stores it, and diffs compare it.

/** A mapping whose keys the user chose. A plain object would reorder keys such as `2024`. */
export interface Pairs {
  readonly pairs: readonly (readonly [key: string, value: Data])[];
}

export type Data = null | boolean | number | string | readonly Data[] | Pairs | Fields;

export interface Fields {
  readonly [key: string]: Data | undefined;
}

export type Kind = 'policy' | 'param' | 'source' | 'task';

export interface Definition {
  readonly kind: Kind;
  readonly name: string;
  /** The keys of the spec that carry meaning, with SQL in its canonical layout. */
  readonly fields: Fields;
  /** Equal digests mean equal meaning. It is computed from SQL's tokens, not from their layout. */
  readonly digest: string;
}

export function isList(data: Data | undefined): data is readonly Data[] {
  return Array.isArray(data);
}

export function listOf(data: Data | undefined): readonly Data[] {
  return data === undefined ? [] : isList(data) ? data : [data];
}

/** The entries of either kind of mapping, and none of anything else. */
export function entriesOf(data: Data | undefined): (readonly [key: string, value: Data])[] {
  if (typeof data !== 'object' || data === null || isList(data)) return [];
  if (Array.isArray(data.pairs)) return [...(data as Pairs).pairs];
  return Object.entries(data).filter((entry): entry is [string, Data] => entry[1] !== undefined);
}

export function fieldOf(data: Data | undefined, key: string): Data | undefined {
  return entriesOf(data).find(([name]) => name === key)?.[1];
}

/** The data on one line, as flow-style YAML without the outermost braces. */
export function inline(data: Data): string {
  if (isList(data)) return `[${data.map(inlineNested).join(', ')}]`;
  if (typeof data !== 'object' || data === null) return String(data).replace(/\n\s*/g, ' ');
  return entriesOf(data)
    .map(([key, value]) => `${key}: ${inlineNested(value)}`)
    .join(', ');
}

export function inlineNested(data: Data): string {
  const isMapping = typeof data === 'object' && data !== null && !isList(data);
  return isMapping ? `{ ${inline(data)} }`.replace('{  }', '{}') : inline(data);
}

export function asJson(data: Data): string {
  if (isList(data)) return `[${data.map(asJson).join(', ')}]`;
  return typeof data === 'object' && data !== null
    ? `{${entriesOf(data)
        .map(([key, value]) => `${JSON.stringify(key)}: ${asJson(value)}`)
        .join(', ')}}`
    : JSON.stringify(data);
}
