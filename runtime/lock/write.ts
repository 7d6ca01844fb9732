import type { Data, Kind } from '../plan/definition.js';
import { printYaml } from '../spec/print-yaml.js';
import { entryDigest, formatOf, KINDS, type Lock, type LockEntry } from './lock.js';

const SECTIONS: Readonly<Record<Kind, string>> = {
  policy: 'policy',
  param: 'params',
  source: 'sources',
  task: 'tasks',
};
const HEADING = '# Written by `forge lock`. Review it and commit it; do not edit it.';

function print(entry: LockEntry): string {
  const { definition, columns, sparse, values, answer, layout = [], spellings = [], empty = [] } = entry;
  const body: Data = {
    plan: definition.fields,
    written_by: answer?.model,
    answer: answer?.plan,
    values: values.length > 0 ? { pairs: values } : undefined,
    columns: columns.length > 0 ? { pairs: columns.map(({ name, type }) => [name, type]) } : undefined,
    sparse: sparse.length > 0 ? sparse : undefined,
    empty: empty.length > 0 ? empty : undefined,
    layout: layout.length > 0 ? { pairs: layout } : undefined,
    spellings: spellings.length > 0 ? { pairs: spellings } : undefined,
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
  const format = lock.reduce((newest, entry) => Math.max(newest, formatOf(entry)), 1);
  return [`${HEADING}\nlock: ${format}\n`, ...sections, 'end: of lock\n'].join('\n');
}
