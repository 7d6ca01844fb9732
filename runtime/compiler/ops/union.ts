import { quoted } from '../../diagnostics/wording.js';
import { findNamed } from '../../plan/names.js';
import type { Column, TableInfo } from '../../plan/plan.js';
import * as s from '../../spec/shape.js';
import { ident, RESERVED_PREFIX } from '../../sql/quote.js';
import { commonType } from './common-type.js';
import { defineOp } from './op.js';
import type { LineageInput } from './step.js';

const SIDE = `${RESERVED_PREFIX}_side`;

export const union = defineOp({
  name: 'union',
  summary: 'Appends the rows of other tables, matching columns by name.',
  details:
    'Duplicates stay. A column that a table lacks is null in its rows. Numbers of two types take the wider one; ' +
    'unlike types become text, with a warning.',
  example: '[refunds]',
  shape: s.list(s.table, 1),
  async compile(names, chain): Promise<void> {
    const others: TableInfo[] = [];
    for (const name of names) others.push(await chain.table(name.text));
    const current = chain.columns;
    const sides = [current, ...others.map((table) => table.columns)];
    const columns: Column[] = [];
    for (const { name } of sides.flat()) {
      if (findNamed(columns, name)) continue;
      const present = sides.flatMap((side) => findNamed(side, name) ?? []);
      columns.push({ name, type: await commonType(chain, present, `the column ${quoted(name)}`, chain.op.place) });
    }
    const selects = sides.map((side) => {
      const items = columns.map(({ name, type }) => {
        const column = findNamed(side, name);
        return `${column ? chain.exactly(column, type, chain.op.place, `${SIDE}.${ident(column.name)}`) : `NULL::${type}`} AS ${ident(name)}`;
      });
      return `SELECT ${items.join(', ')} FROM`;
    });
    const sql = (input: string): string =>
      [input, ...others.map((table) => ident(table.name))]
        .map((from, index) => `${selects[index]} ${from} AS ${SIDE}`)
        .join(' UNION ALL ');
    const computes = columns.map(({ name }) => {
      const foreign = others.map((table): LineageInput => {
        const column = findNamed(table.columns, name);
        return column ? { table: table.name, column: column.name } : 'null';
      });
      return { name, from: [findNamed(current, name) ?? 'null', ...foreign] };
    });
    chain.sorted = false;
    return chain.add({
      sql,
      order: 'keeps',
      computes,
      rows: ['union', ...others.map(({ name }) => ({ table: name }))],
    });
  },
});
