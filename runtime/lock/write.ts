import type { Data, Kind } from '../plan/definition.js';
import { printYaml } from '../spec/print-yaml.js';
import { entryDigest, KINDS, LOCK_FORMAT, type Lock, type LockEntry } from './lock.js';

const SECTIONS: Readonly<Record<Kind, string>> = {
  policy: 'policy',
  param: 'params',
  source: 'sources',
  task: 'tasks',
};
const HEADING = '# Written by `forge lock`. Review it and commit it; do not edit it.';

function print(entry: LockEntry): string {
  const { definition, columns, sparse, values, answer } = entry;
  const body: Data = {
    plan: definition.fields,
    written_by: answer?.model,
    answer: answer?.plan,
    values: values.length > 0 ? { pairs: values } : undefined,
    columns: columns.length > 0 ? { pairs: columns.map(({ name, type }) => [name, type]) } : undefined,
    sparse: sparse.length > 0 ? sparse : undefined,
    digest: entryDigest(entry),
  };
  return printYaml({ pairs: [[definition.name, body]] });
}

/** Empty lines keep entries apart, so that git merges changes to neighbours. */
export function printLock(lock: Lock): string {
  const sections = KINDS.flatMap((kind) => {
    const entries = lock.filter(({ definition }) => definition.kind === kind).map(print);
    if (kind === 'policy' || entries.length === 0) return entries;
    return `${SECTIONS[kind]}:\n${entries.map((text) => text.replace(/(^|\n)(?=[^\n])/g, '$1  ')).join('\n')}`;
  });
  return [`${HEADING}\nlock: ${LOCK_FORMAT}\n`, ...sections, 'end: of lock\n'].join('\n');
}
