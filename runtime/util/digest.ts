import { hash } from 'node:crypto';

export function sha256(content: string | Uint8Array): string {
  return hash('sha256', content);
}

/** Orders by code unit, as no locale may reach a digest or a result. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** A copy, as `JSON.stringify` is several times slower with a replacer. */
function withSortedKeys(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(withSortedKeys);
  if (value instanceof Map) return withSortedKeys([...value]);
  const keys = Object.keys(value).sort();
  return Object.fromEntries(keys.map((key) => [key, withSortedKeys(value[key as keyof object])]));
}

/** The digest of plain data. The order of an object's keys does not count; that of a list or a Map does. */
export function digestOf(value: unknown): string {
  return sha256(JSON.stringify(withSortedKeys(value)));
}

/** The digest of a text file, which a checkout's line ends and a byte-order mark do not change. */
export function scriptDigest(content: Uint8Array | string): string {
  const bytes = Buffer.from(content).toString('latin1');
  return sha256(Buffer.from(bytes.replace(/^\xEF\xBB\xBF/, '').replaceAll('\r\n', '\n'), 'latin1')).slice(0, 32);
}
