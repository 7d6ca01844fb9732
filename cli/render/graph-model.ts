import type { ValidateReport } from '../../runtime/index.js';
import { required } from '../../runtime/util/required.js';

export interface GraphNode {
  readonly id: string;
  readonly name: string;
  readonly kind: 'source' | 'task' | 'output';
}

export interface Graph {
  readonly nodes: readonly GraphNode[];
  readonly edges: readonly { readonly from: string; readonly to: string }[];
}

export function graphOf({ sources, tasks }: ValidateReport): Graph {
  const nodes: GraphNode[] = [];
  const add = (name: string, kind: GraphNode['kind']): string => {
    const id = `n${nodes.length}`;
    nodes.push({ id, name, kind });
    return id;
  };
  const ids = new Map([
    ...sources.map(({ name }) => [name, add(name, 'source')] as const),
    ...tasks.map(({ name }) => [name, add(name, 'task')] as const),
  ]);
  const idOf = (name: string): string => required(ids.get(name), `the node ${name}`);
  const edges = tasks.flatMap(({ name, depends_on, outputs }) => [
    ...depends_on.map((dependency) => ({ from: idOf(dependency), to: idOf(name) })),
    ...outputs.map((path) => ({ from: idOf(name), to: add(path, 'output') })),
  ]);
  return { nodes, edges };
}
