// Tells from a syntax tree, which has no types, what kind of value an expression gives. In doubt, it is a float.
import type { ValueKind } from '../../plan/lineage.js';
import { foldName } from '../../plan/names.js';
import type { Column } from '../../plan/plan.js';
import { descendants, type Tree, textAt, treeAt } from '../sql/syntax-tree.js';

const wordsOf = (words: string): ReadonlySet<string> => new Set(words.split(/\s+/));

/** Aggregates that give the same count in any order. */
export const COUNTS = wordsOf('count count_star count_if countif regr_count approx_count_distinct');

const GIVE_INTEGERS = wordsOf(`row_number rank dense_rank rank_dense ntile length len strlen array_length sign year
  quarter month week day hour minute date_diff datediff`);

/** Functions whose result has the type of their arguments, or a wider one of the same kind. */
const KEEP_KIND = wordsOf(`+ - * % abs round greatest least nullif ifnull if sum min max first last any_value lag lead
  first_value last_value unnest list_value struct_pack struct_extract range generate_series`);

const GIVE_INTERVALS = /^(age|to_millennia|to_[a-z]+s)$/;
const CONDITIONS = /^(COMPARE_|CONJUNCTION_|OPERATOR_(NOT|IS_NULL|IS_NOT_NULL)$)/;

export function loosest(kinds: readonly ValueKind[]): ValueKind {
  return kinds.includes('loose') ? 'loose' : kinds.includes('float') ? 'float' : 'exact';
}

export function kindOfType(type: string): ValueKind {
  if (/\b(COLLATE|INTERVAL|VARIANT|TIME WITH TIME ZONE|TIMETZ)\b/i.test(type)) return 'loose';
  return /\b(DOUBLE|FLOAT)\b/.test(type) ? 'float' : 'exact';
}

/** The kind of a value whose type is known. Text keeps the collation of what it was made from. */
function kindAs(type: string, traced: ValueKind): ValueKind {
  return traced === 'loose' && type.includes('VARCHAR') ? 'loose' : kindOfType(type);
}

export function kindOfColumn(column: Column, traced: ValueKind = 'exact'): ValueKind {
  return column.collations ? 'loose' : kindAs(column.type, traced);
}

/** A type that the parser leaves for the binder to look up has only its name. */
function namesInType(type: Tree | undefined): string {
  return descendants(type)
    .flatMap((node) => [textAt(node, 'id'), textAt(node, 'type_name'), node.collation ? 'COLLATE' : ''])
    .join(' ')
    .toUpperCase();
}

/** `operands` is the loosest kind among the values that the node computes with. */
export function kindOfNode(node: Tree, operands: ValueKind): ValueKind {
  if (node.class === 'COLLATE') return 'loose';
  if (node.class === 'CONSTANT') return kindOfType(namesInType(treeAt(treeAt(node, 'value'), 'type')));
  if (node.class === 'CAST') return kindAs(namesInType(treeAt(node, 'cast_type')), operands);
  if (node.class !== 'FUNCTION' && node.class !== 'WINDOW')
    return CONDITIONS.test(textAt(node, 'type')) ? 'exact' : operands;
  const name = foldName(textAt(node, 'function_name'));
  if (COUNTS.has(name) || GIVE_INTEGERS.has(name)) return 'exact';
  if (GIVE_INTERVALS.test(name)) return 'loose';
  return KEEP_KIND.has(name) ? operands : loosest(['float', operands]);
}
