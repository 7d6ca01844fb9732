// What is decided about JSON keys from all of a source's files: their names, and why some are text.

import { listed, quoted } from '../../diagnostics/wording.js';
import { findNamed, foldName } from '../../plan/names.js';
import type { Column } from '../../plan/plan.js';
import { compareText } from '../../util/digest.js';
import { groupBy } from '../../util/maps.js';
import type { Note, Profile } from '../format.js';
import { mergeShapes } from './shape.js';
import { whyText } from './why-text.js';

/** SQL cannot tell `id` from `Id`, so such keys get new names. These do not depend on which key a file has first. */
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

function notesOnText(profiles: readonly Profile[], declared: readonly Column[]): Note[] {
  const keys = profiles.flatMap(({ findings, json }) =>
    findings.flatMap(({ name, position, spelling }) => {
      const shape = json?.keys[position]?.[1];
      return shape && spelling === undefined ? { name, shape } : [];
    }),
  );
  return [...groupBy(keys, ({ name }) => foldName(name)).values()].flatMap((same) => {
    const name = same[0]?.name ?? '';
    return findNamed(declared, name) ? [] : whyText(name, same.map(({ shape }) => shape).reduce(mergeShapes));
  });
}

/** Gives each key one name in all the files. A key keeps the name that it has among `named`. */
export function decideJsonColumns(
  profiles: readonly Profile[],
  { named, declared }: Record<'named' | 'declared', readonly Column[]>,
): readonly Profile[] {
  const keys = profiles.flatMap(({ json, findings }) => (json ? [findings.map(({ name }) => name)] : []));
  if (keys.length === 0) return profiles;
  const renamed = renamedKeys(keys, named);
  const distinct = profiles.map((profile) => {
    const findings = profile.findings.map((each) => ({ ...each, name: renamed.get(each.name) ?? each.name }));
    return profile.json ? { ...profile, findings } : profile;
  });
  const notes = notesOnText(distinct, declared);
  const changes = listed([...renamed].map(([key, name]) => `${quoted(key)} is ${name}`));
  if (changes) notes.push({ text: `some keys differ only in case, so ${changes}`, option: 'the keys' });
  return distinct.map((profile) =>
    profile.json ? { ...profile, notes: [...(profile.notes ?? []), ...notes] } : profile,
  );
}
