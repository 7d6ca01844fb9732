// Whether a profile has shown that a column's values fit a type, so that reading them needs no check.
import { parseType } from '../sql/types.js';
import type { Finding, Profile } from './format.js';
import { holds } from './json/shape.js';
import { typeHolds } from './kinds.js';

export function isVerifiedAs({ json, dialect }: Profile, finding: Finding, type: string): boolean {
  const { isPlain = false, kinds = 0, digits, spelling, shape } = finding;
  if (type === 'VARCHAR') return Boolean(json ?? dialect);
  if (!json) return isPlain && typeHolds(type, kinds, digits);
  // A string in a column that is declared as JSON is parsed.
  if (spelling !== undefined || (type === 'JSON' && kinds !== 0)) return false;
  return isPlain && holds(parseType(type), shape ?? finding);
}

/** Whether DuckDB's reader can give the column its type at once. */
export function isReadNatively(profile: Profile, finding: Finding, type: string): boolean {
  return type !== 'VARCHAR' && !finding.rewrite && isVerifiedAs(profile, finding, type);
}
