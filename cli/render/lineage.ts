import type { ShowReport } from '../../runtime/index.js';
import { inert, type Style } from './style.js';
import { pad, widest } from './width.js';

type Lineage = NonNullable<ShowReport['lineage']>;

function names(references: Lineage['rows']['from']): string {
  return inert(
    references
      .map(({ table, column }) => (column === undefined ? `rows of ${table}` : `${table}.${column}`))
      .join(', '),
  );
}

export function renderLineage(name: string, { columns, rows, untraced }: Lineage, style: Style): string {
  const entries = [...columns, { ...rows, name: '(rows)' }];
  const width = widest(entries.map((entry) => inert(entry.name)));
  const lines = entries.map(({ name, from, sources }) => {
    const further =
      sources.length > 0 && names(sources) !== names(from)
        ? `  ${' '.repeat(width)}   ${style.dim(`← ${names(sources)}`)}\n`
        : '';
    return `  ${style.bold(pad(inert(name), width))} ← ${names(from) || style.dim('no column')}\n${further}`;
  });
  const notes = untraced.map(
    ({ task, construct }) =>
      `${style.yellow('!')} ${inert(`${task}: lineage cannot follow ${construct}, so every column is assumed to depend on all that it could read`)}\n`,
  );
  return `${style.bold(inert(name))}\n${lines.join('')}${notes.join('')}`;
}
