// The values of a column that `one_hot` and `pivot` turn into columns.
import { fail } from '../../diagnostics/diagnostic.js';
import { counted, quoted } from '../../diagnostics/wording.js';
import type { Column } from '../../plan/plan.js';
import { LIMITS } from '../../spec/limits.js';
import type { Word } from '../../spec/word.js';
import { shown } from '../../sql/exact-cast.js';
import { ident, literal } from '../../sql/quote.js';
import type { Chain } from './chain.js';

export interface SpreadValue {
  readonly text: string;
  readonly sql: string;
}

async function fromData(chain: Chain, column: Column): Promise<SpreadValue[]> {
  const name = ident(column.name);
  const most = LIMITS.spreadColumns;
  const distinct = (input: string): string =>
    `(SELECT DISTINCT ${name} AS value FROM ${input} WHERE ${name} IS NOT NULL ORDER BY 1 LIMIT ${most + 1})`;
  const texts = await chain.evaluate(
    chain.over((input) => `SELECT CAST(value AS VARCHAR) FROM ${distinct(input)}`),
    chain.op.place,
  );
  if (texts.length > most) {
    fail(
      'limit-exceeded',
      `${quoted(column.name)} has more than ${counted(most, 'value')}, each of which would be a column`,
      chain.op.place,
      'list the ones wanted under values',
    );
  }
  return texts.map((text) => ({ text, sql: `CAST(${literal(text)} AS ${column.type})` }));
}

/** The values listed, or else those in the data now. Whatever else turns up at run time is reported. */
export async function spreadValues(
  chain: Chain,
  column: Column,
  listed: readonly Word[] | undefined,
  nulls: 'fine' | 'left out',
): Promise<SpreadValue[]> {
  const listedSql = await chain.values(listed ?? [], column);
  const values =
    listed?.map(({ text }, index) => ({ text, sql: listedSql[index] ?? '' })) ?? (await fromData(chain, column));
  const name = ident(column.name);
  const unknown =
    values.length > 0 ? `${name} NOT IN (${values.map(({ sql }) => sql).join(', ')})` : `${name} IS NOT NULL`;
  const report = (where: string, verdict: string): ReturnType<Chain['over']> =>
    chain.over(
      (input) =>
        `SELECT ${literal(`${quoted(column.name)} holds `)} || ${shown(`min(${name})`)} || ${literal(verdict)} FROM ${input} WHERE ${where} HAVING count(*) > 0`,
    );
  const { place } = chain.op;
  if (listed) {
    const query = report(unknown, ', which values does not list');
    chain.expect({
      query,
      severity: 'warning',
      code: 'value-left-out',
      help: 'add it to values, or filter it out first',
      place,
    });
  } else {
    const query = report(unknown, ', for which the plan has no column');
    chain.expect({ query, severity: 'error', code: 'unpinned-value', help: 'list the values under values', place });
  }
  if (nulls === 'left out') {
    const query = report(`${name} IS NULL`, ', which gets no column');
    chain.expect({
      query,
      severity: 'warning',
      code: 'value-left-out',
      help: 'use fill_null or drop_nulls first',
      place,
    });
  }
  return values;
}
