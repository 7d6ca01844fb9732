// JSON tells `id` from `Id`, and SQL does not, so one of such keys needs another name.

import { listed, quoted } from '../../diagnostics/wording.js';
import { foldName } from '../../plan/names.js';
import type { Column } from '../../plan/plan.js';
import { compareText } from '../../util/digest.js';
import { groupBy } from '../../util/maps.js';
import type { Profile } from '../format.js';

/** The new names of keys that differ only in case. They do not depend on which key a file has first. */
function renamedKeys(files: readonly (readonly string[])[], typed: readonly Column[]): Map<string, string> {
  const renamed = new Map<string, string>();
  const keys = [...new Set(files.flat())];
  const known = new Set(typed.map(({ name }) => name));
  const taken = new Set(keys.map(foldName));
  const pinnedAs = groupBy(
    [...known].filter((name) => !taken.has(foldName(name))),
    (name) => /^(.*)_\d+$/s.exec(name)?.[1],
  );
  const spellings = groupBy([...new Set([...known, ...keys])], foldName);
  for (const key of keys) {
    const [name] = pinnedAs.get(key) ?? [];
    if (name && !known.has(key) && spellings.get(foldName(key))?.some((other) => known.has(other)))
      renamed.set(key, name);
  }
  for (const name of known) taken.add(foldName(name));
  const twins = files.flatMap((names) => [...groupBy(names, foldName)].filter(([, group]) => group.length > 1));
  for (const folded of new Set(twins.map(([name]) => name))) {
    const [, ...others] = (spellings.get(folded) ?? [])
      .filter((key) => !renamed.has(key))
      .sort((a, b) => Number(known.has(b)) - Number(known.has(a)) || compareText(b, a));
    for (const key of others) {
      let count = 2;
      while (taken.has(`${folded}_${count}`)) count++;
      taken.add(`${folded}_${count}`);
      renamed.set(key, `${key}_${count}`);
    }
  }
  return renamed;
}

/** Gives each key one name in all of a source's files. A name that is pinned or declared stays with its key. */
export function decideJsonColumns(
  profiles: readonly Profile[],
  { named }: Record<'named' | 'declared', readonly Column[]>,
): readonly Profile[] {
  const keys = profiles.flatMap(({ json, findings }) => (json ? [findings.map(({ name }) => name)] : []));
  const renamed = keys.length > 0 ? renamedKeys(keys, named) : new Map<string, string>();
  if (renamed.size === 0) return profiles;
  const changes = [...renamed].map(([key, name]) => `${quoted(key)} is ${name}`);
  const note = { text: `some keys differ only in case, so ${listed(changes)}`, option: 'the keys' };
  return profiles.map((profile) => {
    if (!profile.json) return profile;
    const findings = profile.findings.map((each) => ({ ...each, name: renamed.get(each.name) ?? each.name }));
    return { ...profile, findings, notes: [...(profile.notes ?? []), note] };
  });
}
