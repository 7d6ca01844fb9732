// The few types that a stored table cannot hold, or cannot hold in full.
import { type Diagnostic, error, warning } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import type { Column, SourceLocation } from '../plan/plan.js';
import { leavesOf, parseType, type TypeTree } from './types.js';

/** For each simple type inside this one, whether it is in a union. */
function inUnion(tree: TypeTree): boolean[] {
  if (tree.kind === 'leaf' || tree.kind === 'union') return leavesOf(tree).map(() => tree.kind === 'union');
  if (tree.kind === 'list') return inUnion(tree.item);
  return (tree.kind === 'map' ? [tree.key, tree.value] : tree.fields.map(({ type }) => type)).flatMap(inUnion);
}

/** An error for each column that cannot be stored, and a warning for each that would lose something. */
export function storageProblems(table: string, columns: readonly Column[], place: SourceLocation): Diagnostic[] {
  return columns.flatMap(({ name, type, collations }) => {
    const subject = `the column ${quoted(name)} of ${table}`;
    if (type === 'VARIANT') {
      const message = `${subject} is a variant, and storing it sorts its objects' keys and may change its integers' types`;
      return warning('type-not-kept', message, place, 'cast it to json, or to the type that it holds');
    }
    const tree = parseType(type);
    const refused = leavesOf(tree).find((leaf) => /^("?TYPE"?$|VARIANT$|AGGREGATE_STATE<)/.test(leaf));
    if (refused) {
      const what = refused === 'VARIANT' ? 'a variant inside another type' : `a value of the type ${refused}`;
      const help = refused.startsWith('AGGREGATE') ? 'finalize it in the same query' : 'cast it to text or json';
      return error('type-not-kept', `${subject} holds ${what}, which cannot be stored`, place, help);
    }
    if (!collations || !inUnion(tree).some((isMember, index) => isMember && collations[index])) return [];
    const message = `${subject} has a collation inside a union, which the tasks that read it will not see`;
    return warning('type-not-kept', message, place, 'write COLLATE where the member is compared');
  });
}
