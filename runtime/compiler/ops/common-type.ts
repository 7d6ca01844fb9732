import { warning } from '../../diagnostics/diagnostic.js';
import { listed } from '../../diagnostics/wording.js';
import type { Column, SourceLocation } from '../../plan/plan.js';
import { comparable, finestDecimal, typeName } from '../../sql/types.js';
import type { Chain } from './chain.js';

/** The type that holds the values of all these columns. Unlike types become text, with a warning. */
export async function commonType(
  chain: Chain,
  columns: readonly Column[],
  subject: string,
  place: SourceLocation,
): Promise<string> {
  const types = [...new Set(columns.map((column) => column.type))];
  const [first = 'VARCHAR'] = types;
  if (types.length === 1) return first;
  const decimal = finestDecimal(types);
  if (decimal) return decimal;
  if (types.every((type) => comparable(type, first))) {
    const [column] = await chain.describe(`SELECT coalesce(${types.map((type) => `NULL::${type}`).join(', ')})`);
    if (column) return column.type;
  }
  const message = `${subject} mixes ${listed(types.map(typeName))}, so it becomes text`;
  chain.report(warning('type-widened', message, place, 'cast them to one type first, or declare it under the source'));
  return 'VARCHAR';
}
