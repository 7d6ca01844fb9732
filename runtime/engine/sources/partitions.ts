// Hive partitions: a folder such as `year=2024` gives a column to the files below it.

import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { Finding, LocatedFile, Partition, Profile } from '../../formats/format.js';
import { KIND, kindOfText } from '../../formats/kinds.js';
import { stillFits } from '../../formats/merge.js';
import { findNamed, foldName } from '../../plan/names.js';
import type { Column, Source } from '../../plan/plan.js';
import { familyOf, typeName } from '../../sql/types.js';
import { ignoreErrors } from '../../util/ignore-errors.js';

const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';

/** Other writers' nulls. In a column of text they may be real values, and are kept. */
const isBlank = (value: string): boolean => value === '' || value === 'NULL';

const unescaped = (text: string): string =>
  text.replace(/(%[0-9a-f]{2})+/gi, (escapes) => ignoreErrors(() => decodeURIComponent(escapes)) ?? escapes);

/** Of two folders with one key, the inner counts. */
export function partitionsIn(path: string): Partition[] {
  const partitions = new Map<string, Partition>();
  for (const [, key = '', value = ''] of path.matchAll(/(?<=^|\/)([^/=]+)=([^/]*)\//g)) {
    const name = unescaped(key);
    partitions.set(foldName(name), { name, value: value === HIVE_NULL ? null : unescaped(value) });
  }
  return [...partitions.values()];
}

/** A fraction is a number only in its shortest spelling, so that the versions `1.1` and `1.10` stay apart. */
function kindOfValue(value: string | null): number {
  if (value === null || isBlank(value)) return 0;
  const kind = kindOfText(value);
  if (kind === KIND.float) return String(Number(value)) === value.replace(/\.0$/, '') ? kind : KIND.text;
  // DuckDB's cast wants seconds before a zone.
  return kind & (KIND.maybeFloat | KIND.longDecimal) || /[ T]\d\d:\d\d[Z+-]/.test(value) ? KIND.text : kind;
}

/** Adds the file's partitions to its columns. A column that the file holds itself wins over its folder. */
export function withPartitions(profile: Profile, { partitions = [] }: LocatedFile): Profile {
  const { findings } = profile;
  // A JSON file with no rows shows no columns.
  if (partitions.length === 0 || findings.length === 0) return profile;
  const added = partitions
    .filter(({ name }) => !findNamed(findings, name))
    .map(({ name, value }): Finding => ({ name, position: -1, kinds: kindOfValue(value), partition: value }));
  return { ...profile, findings: [...findings, ...added] };
}

/** A declared number takes leading zeros too, as in `month=01`. */
function fitsDeclared(value: string, type: string): boolean {
  const [, digits, fraction = ''] = /^[+-]?(\d+)(?:\.(\d*?)0*)?$/.exec(value) ?? [];
  if (digits === undefined) return false;
  if (familyOf(type) === 'float') return digits.length + fraction.length <= (type === 'DOUBLE' ? 15 : 6);
  if (familyOf(type) === 'decimal') return fraction.length <= Number(/(\d+)\)/.exec(type)?.[1]);
  return familyOf(type) === 'integer' && fraction === '';
}

/** The value that a file's folder gives a column, as text that casts exactly to the column's type. */
export function partitionValue(
  finding: Finding,
  { name, type }: Column,
  file: LocatedFile,
  source: Source,
): string | null {
  const { partition: value = null } = finding;
  if (value === null || familyOf(type) === 'text') return value;
  if (isBlank(value)) return null;
  const isDeclared = findNamed(source.declared, name) !== undefined;
  // Where other files hold the column, it has the type that they store.
  const isStoredAlike = finding.kinds !== KIND.text && fitsDeclared(value, type);
  if (stillFits([finding], type) || isStoredAlike || (isDeclared && fitsDeclared(value, type))) return value;
  return fail(
    'value-unfit',
    `${quoted(value)} in the path ${file.shown} does not fit the column ${quoted(name)}, which is ${typeName(type)}`,
    source.place,
    `rename the folder, or ${source.pinned && !isDeclared ? 'run `forge lock` to pin' : 'declare'} a type that holds it`,
  );
}
