import { listed } from '../../diagnostics/wording.js';
import { digestOf } from '../../util/digest.js';
import { ENGINE } from '../../util/version.js';
import type { Bindings } from '../input.js';

/**
 * All that a cached result is keyed on. It holds no path, time stamp, core count or description, and no assertion:
 * those are keyed apart, so that a tightened one is evaluated on the cached rows.
 */
export interface Fingerprint {
  /** The versions of forge and DuckDB. */
  readonly engine: string;
  /** What is computed: the SQL without its comments and spacing, and the result's columns. */
  readonly plan: string;
  /** The content of each table read. For a source: its files' bytes in order, its options and its types. */
  readonly inputs: readonly (readonly [name: string, digest: string])[];
  /** Only the parameters that are read, and the `for_each` item. */
  readonly variables: readonly (readonly [name: string, digest: string])[];
  /** Only where the clock is read. */
  readonly asOf?: string;
  /** For a command, whose arguments and environment are in `plan`: the content of each declared file or folder. */
  readonly files?: readonly (readonly [path: string, digest: string])[];
  /** For a command: the content of its programs, the values of its secrets, and whether it was confined. */
  readonly setting?: readonly (readonly [what: string, digest: string])[];
}

export function fingerprintOf(plan: string, { inputs, variables, asOf }: Bindings): Fingerprint {
  return {
    engine: ENGINE,
    plan,
    inputs: inputs.map(([name, input]) => [name, input.digest]),
    variables: variables.map((variable) => [variable.name, digestOf(variable)]),
    asOf,
  };
}

/** Why the cache has no result for `now`, given what the task last ran with. */
export function whyItRuns(before: Fingerprint | undefined, now: Fingerprint): string {
  if (!before) return 'first run';
  if (before.engine !== now.engine) return 'forge was updated';
  const changed = (part: 'inputs' | 'variables' | 'files' | 'setting'): string[] => {
    const old = new Map(before[part]);
    return (now[part] ?? [])
      .filter(([name, digest]) => old.has(name) && old.get(name) !== digest)
      .map(([name]) => name);
  };
  const causes = [
    ...changed('inputs').map((name) => `input ${name}`),
    ...changed('variables').map((name) => `parameter ${name}`),
    ...changed('files'),
    ...(before.plan === now.plan &&
    before.files?.map(([path]) => path).join() !== now.files?.map(([path]) => path).join()
      ? ['the list of its files']
      : []),
    ...changed('setting'),
    ...(before.asOf && now.asOf && before.asOf !== now.asOf ? ['--as-of'] : []),
    ...(before.plan === now.plan ? [] : ['its definition']),
  ];
  return causes.length > 0 ? `${listed(causes, 4)} changed` : 'the cache has no sound result for it';
}
