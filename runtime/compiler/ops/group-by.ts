import { fail } from '../../diagnostics/diagnostic.js';
import * as s from '../../spec/shape.js';
import { ident } from '../../sql/quote.js';
import type { Expression } from '../scope.js';
import { aggregate, groupBy as groupByClause, orderByKeys, orderRead } from './aggregates.js';
import { defineOp } from './op.js';

interface Made {
  readonly name: string;
  readonly expression: Expression;
}

const item = ({ name, expression }: Made): string => `${expression.sql} AS ${ident(name)}`;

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
    const made: Made[] = [];
    for (const { key, value } of compute) {
      await chain.making(key.text, async () => {
        const namesAnother = compute.some(
          (other) => other.key !== key && value.text.toLowerCase().includes(other.key.text.toLowerCase()),
        );
        made.push({
          name: key.text,
          expression: await aggregate(chain, value, keys, namesAnother ? made.map(item) : []),
        });
      });
    }
    const expressions = made.map(({ expression }) => expression);
    const items = [...keys.map(({ name }) => ident(name)), ...made.map(item)].join(', ') || 'NULL';
    const { subject } = chain;
    const computes = made.map(({ name, expression }) => ({ name, from: [expression] }));
    chain.sorted = false;
    return chain.add({
      sql: (input, ordered) =>
        `SELECT ${items} FROM ${input} AS ${ident(subject)} ${groupByClause(keys)}${orderByKeys(keys, ordered)}`,
      order: orderRead(chain, keys, expressions),
      computes,
      rows: ['group', ...keys, ...expressions.filter(({ sensitivity }) => sensitivity.multipliesRows)],
    });
  },
});
