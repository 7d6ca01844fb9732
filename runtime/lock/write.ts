import { Document, isScalar, Scalar, visit } from 'yaml';
import { type Data, entriesOf, isList, type Kind } from '../plan/definition.js';
import { KINDS, LOCK_FORMAT, type Lock, type LockEntry, sealOf } from './lock.js';

const SECTIONS: Readonly<Record<Kind, string>> = {
  policy: 'policy',
  param: 'params',
  source: 'sources',
  task: 'tasks',
};
const HEADING = '# Written by `forge lock`. Review it and commit it; do not edit it.';
const FLOW_WIDTH_AT_MOST = 70;

function toYaml(data: Data): unknown {
  if (isList(data)) return data.map(toYaml);
  return typeof data === 'object' && data !== null
    ? new Map(entriesOf(data).map(([key, value]) => [key, toYaml(value)]))
    : data;
}

function print(entry: LockEntry): string {
  const { definition, columns, sparse, values } = entry;
  const body: Data = {
    plan: definition.fields,
    values: values.length > 0 ? { pairs: values } : undefined,
    columns: columns.length > 0 ? { pairs: columns.map(({ name, type }) => [name, type]) } : undefined,
    sparse: sparse.length > 0 ? sparse : undefined,
    digest: sealOf(entry),
  };
  const document = new Document(toYaml({ pairs: [[definition.name, body]] }), { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list): void {
      list.flow =
        list.items.every(isScalar) &&
        list.items.join(', ').length <= FLOW_WIDTH_AT_MOST &&
        !/[(\n']/.test(list.items.join());
    },
    Scalar(_, scalar): void {
      // Unquoted, these would be a merge, and text that line-end conversion or a conflict scan could spoil.
      if (scalar.value === '<<' || /\r|^(<{7}|={7}|>{7})/m.test(String(scalar.value)))
        scalar.type = Scalar.QUOTE_DOUBLE;
    },
  });
  return document.toString({
    lineWidth: 0,
    flowCollectionPadding: false,
    blockQuote: 'literal',
    doubleQuotedAsJSON: true,
  });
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
