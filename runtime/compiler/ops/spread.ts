// The values of a column that `one_hot` and `pivot` turn into columns.

import { fail } from '../../diagnostics/diagnostic.js';
import { counted, quoted } from '../../diagnostics/wording.js';
import type { Column, Precondition } from '../../plan/plan.js';
import { LIMITS } from '../../spec/limits.js';
import type { SpecString } from '../../spec/spec-string.js';
import { shown } from '../../sql/exact-cast.js';
import { ident, literal } from '../../sql/quote.js';
import { required } from '../../util/required.js';
import { unlessDataIsAbsent } from '../host.js';
import type { Chain } from './chain.js';

export interface SpreadValue {
  readonly text: string;
  readonly sql: string;
}

function spreadValue(text: string, column: Column): SpreadValue {
  return { text, sql: `CAST(${literal(text)} AS ${column.type})` };
}

async function inData(chain: Chain, column: Column, kept: readonly string[]): Promise<readonly string[]> {
  const name = ident(column.name);
  const most = LIMITS.spreadColumns;
  const alsoKept =
    kept.length > 0 ? ` UNION SELECT unnest([${kept.map((text) => spreadValue(text, column).sql).join(', ')}])` : '';
  const distinct = (input: string): string =>
    `(SELECT DISTINCT ${name} AS value FROM ${input} WHERE ${name} IS NOT NULL${alsoKept} ORDER BY 1 LIMIT ${most + 1})`;
  const texts = chain.finder.valuesOf(
    await chain.over((input) => `SELECT CAST(value AS VARCHAR) FROM ${distinct(input)}`),
    chain.op.place,
  );
  if (texts.length <= most) return texts;
  const message = `${quoted(column.name)} has more than ${counted(most, 'value')}, each of which would be a column`;
  return fail('limit-exceeded', message, chain.op.place, 'list the ones wanted under values');
}

async function foundValues(chain: Chain, column: Column): Promise<SpreadValue[]> {
  const base = `${chain.op.text} ${column.name}`;
  const earlier = chain.found.filter(([key]) => key === base || key.startsWith(`${base} #`)).length;
  const key = earlier > 0 ? `${base} #${earlier + 1}` : base;
  const pinned = chain.finder.pinned(key, chain.needs.tables);
  const fitting = await chain.fitting(pinned?.values ?? [], column);
  const texts =
    pinned?.use === 'final' && fitting.length === pinned.values.length
      ? fitting
      : await unlessDataIsAbsent(
          () => inData(chain, column, pinned?.use === 'stand-in' ? [] : fitting),
          pinned && fitting,
        );
  chain.found.push([key, texts]);
  return texts.map((text) => spreadValue(text, column));
}

/** The values listed, pinned or else in the data now. Whatever else turns up at run time is reported. */
export async function spreadValues(
  chain: Chain,
  column: Column,
  listed: readonly SpecString[] | undefined,
  nulls: 'allowed' | 'left out',
): Promise<SpreadValue[]> {
  const listedSql = await chain.values(listed ?? [], column);
  const values =
    listed?.map(({ text }, index) => ({ text, sql: required(listedSql[index], 'a value') })) ??
    (await foundValues(chain, column));
  const name = ident(column.name);
  const unknown =
    values.length > 0 ? `${name} NOT IN (${values.map(({ sql }) => sql).join(', ')})` : `${name} IS NOT NULL`;
  const { place } = chain.op;
  const expectNone = async (
    where: string,
    verdict: string,
    problem: Pick<Precondition, 'severity' | 'code' | 'help'>,
  ): Promise<void> => {
    const message = `${literal(`${quoted(column.name)} holds `)} || ${shown(`min(${name})`)} || ${literal(verdict)}`;
    const query = await chain.over((input) => `SELECT ${message} FROM ${input} WHERE ${where} HAVING count(*) > 0`);
    chain.expect({ query, ...problem, place });
  };
  const leftOut = { severity: 'warning', code: 'value-left-out' } as const;
  if (listed)
    await expectNone(unknown, ', which values does not list', {
      ...leftOut,
      help: 'add it to values, or filter it out first',
    });
  else {
    const help = 'run `forge lock` to pin it, or filter it out first';
    await expectNone(unknown, ', for which the plan has no column', {
      severity: 'error',
      code: 'unpinned-value',
      help,
    });
  }
  if (nulls === 'left out')
    await expectNone(`${name} IS NULL`, ', which gets no column', {
      ...leftOut,
      help: 'use fill_null or drop_nulls first',
    });
  return values;
}
