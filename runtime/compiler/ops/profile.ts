import type { Column } from '../../plan/plan.js';
import * as s from '../../spec/shape.js';
import { ident, idents, literal, literalList, RESERVED_PREFIX } from '../../sql/quote.js';
import { isNumeric, typeName } from '../../sql/types.js';
import { defineOp } from './op.js';

const ROWS = `${RESERVED_PREFIX}_profiled`;
const FIELDS = ['column', 'type', 'rows', 'nulls', 'distinct', 'min', 'max', 'mean', 'median', 'std', 'outliers'];

/** One row. The deviation of NaN or an infinity is an error in DuckDB, so the statistics leave those out. */
function profileOf({ name, type }: Column, position: number, method: 'iqr' | 'zscore'): string {
  const value = `rows.${ident(name)}`;
  const number = isNumeric(type)
    ? `CASE WHEN isfinite(CAST(${value} AS DOUBLE)) THEN CAST(${value} AS DOUBLE) END`
    : 'NULL::DOUBLE';
  const outside =
    method === 'iqr'
      ? `${value} NOT BETWEEN stats.q[1] - 1.5 * (stats.q[3] - stats.q[1]) AND stats.q[3] + 1.5 * (stats.q[3] - stats.q[1])`
      : `stats.std > 0 AND abs(${value} - stats.mean) > 3 * stats.std`;
  const outliers = isNumeric(type) ? `(SELECT count(*) FROM ${ROWS} AS rows WHERE ${outside})` : 'NULL::BIGINT';
  const stats = `SELECT count(*) AS total, count(${value}) AS present, count(DISTINCT ${value}) AS different, min(${value}) AS least,
    max(${value}) AS most, avg(${number}) AS mean, stddev_samp(${number}) AS std, quantile_cont(${number}, [0.25, 0.5, 0.75]) AS q FROM ${ROWS} AS rows`;
  return `SELECT ${position}, ${literal(name)}, ${literal(typeName(type))}, total, total - present, different, CAST(least AS VARCHAR),
    CAST(most AS VARCHAR), mean, q[2], std, ${outliers} FROM (${stats}) AS stats`;
}

export const profile = defineOp({
  name: 'profile',
  summary: 'Describes each column in one row of exact statistics.',
  details:
    `The result's columns are ${FIELDS.map((field) => `\`${field}\``).join(', ')}. \`min\` and \`max\` are text, as ` +
    'they serve every type. The last four are null for columns that are not numbers. `std` is the sample deviation. ' +
    'An outlier lies more than 1.5 interquartile ranges outside the quartiles, or more than 3 deviations from the mean.',
  example: '{ columns: [amount], outliers: iqr }',
  shape: s.record({
    columns: s.optional(s.list(s.column, 1), 'The columns to describe. Default: all.'),
    outliers: s.optional(s.oneOf('iqr', 'zscore'), 'What counts as an outlier. Default: `iqr`.', 'iqr'),
  }),
  compile({ columns: args, outliers = 'iqr' }, chain): Promise<void> {
    const columns = args ? chain.columnList(args) : chain.columns;
    const fields = FIELDS.map(ident).join(', ');
    const rows = columns.map((column, position) => profileOf(column, position, outliers)).join('\nUNION ALL ');
    const sql = (input: string): string =>
      `WITH ${ROWS} AS MATERIALIZED (SELECT ${idents(columns)} FROM ${input})\nSELECT ${fields} FROM (${rows}) AS profile(position, ${fields}) ORDER BY position`;
    chain.require({ oneThread: true });
    chain.sorted = false;
    const names = literalList(columns.map(({ name }) => name));
    const computes = FIELDS.map((name) => ({
      name,
      from: [name, names, name === 'outliers' ? outliers : '', ...columns],
    }));
    return chain.add({ sql, order: 'reads', computes, rows: [names] });
  },
});
