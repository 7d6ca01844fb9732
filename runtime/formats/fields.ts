// The fields inside a column's structs, which may come and go as columns do.

import { sameName } from '../plan/names.js';
import type { Column } from '../plan/plan.js';
import { parseType, type TypeTree } from '../sql/types.js';
import type { JsonShape } from './json/shape.js';

export interface NestedField {
  /** From the column down, as in `user.address.zip`. Lists and maps add nothing to it. */
  readonly path: string;
  readonly parent: string;
  /** Some of the JSON objects in its place lack it. */
  readonly isOptional?: boolean;
}

function fieldsOfTree(tree: TypeTree, parent: string): NestedField[] {
  if (tree.kind === 'list') return fieldsOfTree(tree.item, parent);
  if (tree.kind === 'map') return fieldsOfTree(tree.value, parent);
  if (tree.kind !== 'struct') return [];
  return tree.fields.flatMap(({ name, type }) => {
    const path = `${parent}.${name}`;
    return [{ path, parent }, ...fieldsOfTree(type, path)];
  });
}

function fieldsOfShape({ item, fields = [] }: JsonShape, parent: string): NestedField[] {
  const own = fields.flatMap(([name, shape]) => {
    const path = `${parent}.${name}`;
    return [{ path, parent, isOptional: shape.isOptional }, ...fieldsOfShape(shape, path)];
  });
  return item ? [...own, ...fieldsOfShape(item, parent)] : own;
}

export const fieldsOfColumn = ({ name, type }: Column): NestedField[] => fieldsOfTree(parseType(type), name);

/** What a file has inside the column called `name`. */
export function fieldsOfFinding(
  { type, shape }: { readonly type?: string; readonly shape?: JsonShape },
  name: string,
): NestedField[] {
  return shape ? fieldsOfShape(shape, name) : type ? fieldsOfColumn({ name, type }) : [];
}

/** `from` without the fields of its structs that `to` lacks. */
export function withoutExtraFields(from: TypeTree, to: TypeTree): TypeTree {
  if (from.kind === 'list' && to.kind === 'list') return { ...from, item: withoutExtraFields(from.item, to.item) };
  if (from.kind === 'map' && to.kind === 'map') return { ...from, value: withoutExtraFields(from.value, to.value) };
  if (from.kind !== 'struct' || to.kind !== 'struct') return from;
  const fields = from.fields.flatMap(({ name, type }) => {
    const kept = to.fields.find((field) => sameName(field.name, name));
    return kept ? { name, type: withoutExtraFields(type, kept.type) } : [];
  });
  return fields.length > 0 ? { ...from, fields } : from;
}
