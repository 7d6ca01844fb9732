import { fail } from '../../diagnostics/diagnostic.js';
import { counted } from '../../diagnostics/wording.js';
import * as s from '../../spec/shape.js';
import { ident, literal } from '../../sql/quote.js';
import { defineOp } from './op.js';

export const bucketize = defineOp({
  name: 'bucketize',
  summary: 'Labels each value by the range that it falls in.',
  details: 'A range includes its lower edge and not its upper one. A null gets no label. Labels are text.',
  example: '{ column: amount, into: size, bins: [10, 100], labels: [small, medium, large] }',
  shape: s.record({
    column: s.required(s.column, 'The column whose values are labelled.'),
    into: s.required(s.column, 'The column for the label.'),
    bins: s.required(s.list(s.literal, 1), 'The edges between ranges, ascending.'),
    labels: s.required(s.list(s.plainText, 1), 'One for each range: one more than there are bins.'),
  }),
  async compile({ column: arg, into, bins, labels }, chain): Promise<void> {
    if (labels.length !== bins.length + 1) {
      const message = `${counted(bins.length, 'bin')} make ${bins.length + 1} ranges, but there are ${counted(labels.length, 'label')}`;
      fail(
        'invalid-value',
        message,
        chain.op.place,
        'give one label for below the first bin, and one from each bin upward',
      );
    }
    const isNumber = bins.every((bin) => typeof bin.scalar.value === 'number');
    const column = isNumber ? chain.numericColumn(arg) : chain.column(arg);
    const edges = await chain.bounds(bins, column);
    const ascending = await chain.constants(edges.slice(1).map((edge, index) => `${edges[index]} < ${edge}`));
    // A parameter's value is not known yet, so only pairs of constants are compared.
    const isConstant = bins.map((bin) => !chain.variableIn(bin));
    const misplaced = bins.find((_, at) => ascending[at - 1] === false && isConstant[at] && isConstant[at - 1]);
    if (misplaced) fail('invalid-value', 'bins must ascend', misplaced.place, 'put them in order, each once');
    const value = ident(column.name);
    const branches = (subject: string): string =>
      labels
        .map(
          (label, index) =>
            `WHEN ${subject} ${index < edges.length ? `< ${edges[index]}` : 'IS NOT NULL'} THEN ${literal(label)}`,
        )
        .join(' ');
    return chain.assign([
      { name: chain.newName(into), sql: `CASE ${branches(value)} END`, from: [column, branches('')] },
    ]);
  },
});
