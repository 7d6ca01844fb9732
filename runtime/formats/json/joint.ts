// Lets DuckDB read many small JSON files in one scan, though each has keys of its own, in its own order.
import { foldName } from '../../plan/names.js';
import type { Column } from '../../plan/plan.js';
import { groupBy } from '../../util/maps.js';
import { required } from '../../util/required.js';
import type { Finding, Profile } from '../format.js';
import { hasColumnKeys } from './layout.js';
import { type JsonShape, mergeShapes } from './shape.js';

interface Key {
  readonly key: string;
  readonly shape: JsonShape;
  readonly finding: Finding;
}

function keysRead({ findings, json }: Profile, names: ReadonlyMap<string, string>): Key[] {
  return findings.flatMap((finding) => {
    const [key, shape] = required(json?.keys[finding.position], 'the key of a column');
    return names.has(foldName(finding.name)) ? { key, shape, finding } : [];
  });
}

const namesOf = (columns: readonly Column[]): Map<string, string> =>
  new Map(columns.map(({ name }) => [foldName(name), name]));

/** Equal for files that one scan can read, as no column has one key in this file and another in that. */
export function jsonScanOf(profile: Profile, columns: readonly Column[]): unknown {
  const { json } = profile;
  if (!json || !hasColumnKeys(json)) return undefined;
  const names = namesOf(columns);
  const keys = keysRead(profile, names);
  const respelt = keys.filter(({ key, finding }) => key !== names.get(foldName(finding.name))).map(({ key }) => key);
  return keys.length > 0 ? [json.format, respelt.sort()] : undefined;
}

/** The first file's profile, with the keys of them all. Every value must have been verified, as only one finding stands for a key. */
export function jointJsonProfile(profiles: readonly [Profile, ...Profile[]], columns: readonly Column[]): Profile {
  const names = namesOf(columns);
  const keys = [
    ...groupBy(
      profiles.flatMap((profile) => keysRead(profile, names)),
      ({ key }) => key,
    ),
  ];
  return {
    findings: keys.flatMap(([, [first]], position) => (first ? { ...first.finding, position } : [])),
    json: {
      ...required(profiles[0].json, 'the layout of a JSON file'),
      keys: keys.map(([key, same]) => [key, same.map(({ shape }) => shape).reduce(mergeShapes)]),
    },
  };
}
