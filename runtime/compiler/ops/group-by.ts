import { fail } from '../../diagnostics/diagnostic.js';
import { sameName } from '../../plan/names.js';
import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import type { Expression } from '../scope.js';
import { nameOf, tokenize } from '../sql/tokens.js';
import { aggregate, groupBy as groupByClause, orderByKeys, orderRead } from './aggregates.js';
import { defineOp } from './op.js';

interface Aggregate {
  readonly name: string;
  readonly expression: Expression;
}

const item = ({ name, expression }: Aggregate): string => `${expression.sql} AS ${ident(name)}`;

export const groupBy = defineOp({
  name: 'group_by',
  summary: 'Makes one row of each group, with computed aggregates.',
  details:
    'Rows come out ordered by their keys, and null is a key like any other. Without `by` there is always exactly one ' +
    'row. Later entries can use earlier ones. Aggregates such as `first`, `list` and `string_agg` see rows in order.',
  example: '{ by: [region], compute: { revenue: sum(amount), orders: count(*) } }',
  shape: s.record({
    by: s.optional(s.list(s.column), 'The columns whose values make a group. Default: the whole table is one group.'),
    compute: s.optional(s.entries('column', s.expression), 'Aggregate expressions by name.'),
  }),
  async compile({ by = [], compute = [] }, chain): Promise<void> {
    if (by.length + compute.length === 0)
      fail('missing-key', 'group_by has neither by nor compute', chain.op.place, 'add one, or both');
    const keys = chain.columnList(by);
    const names = [...keys.map(({ name }) => name), ...compute.map(({ key }) => chain.newName(key))];
    chain.requireDistinct(names, chain.op.place, 'give the aggregate another name');
    const aggregates: Aggregate[] = [];
    for (const { key, value } of compute) {
      await chain.making(key.text, async () => {
        const mentioned = tokenize(value.text).map(nameOf);
        const earlier = aggregates.some(({ name }) => mentioned.some((each) => sameName(each, name)))
          ? aggregates.map(item)
          : [];
        aggregates.push({ name: key.text, expression: await aggregate(chain, value, keys, earlier) });
      });
    }
    const expressions = aggregates.map(({ expression }) => expression);
    const items = [...keys.map(({ name }) => ident(name)), ...aggregates.map(item)].join(', ') || 'NULL';
    const { subject } = chain;
    const computes = aggregates.map(({ name, expression }) => ({ name, from: [expression] }));
    chain.sorted = false;
    return chain.add({
      sql: (input, ordered) =>
        `SELECT ${items} FROM ${input} AS ${ident(subject)} ${groupByClause(keys)}${orderByKeys(keys, ordered)}`,
      ...orderRead(chain, keys, expressions),
      computes,
      groups: true,
      rows: ['group', ...keys, ...expressions.filter(({ sensitivity }) => sensitivity.multipliesRows)],
    });
  },
});
