import { mapAll } from '../diagnostics/diagnostic.js';
import type { Namespace } from './drafts.js';
import { dependentsOf, type GraphNode, reachable } from './graph.js';

/** The names that selectors such as `a` and `b+` pick, with all that those need. */
export function select(selectors: readonly string[], names: Namespace, nodes: readonly GraphNode[]): Set<string> {
  const dependents = dependentsOf(nodes);
  const picked = mapAll(selectors, (selector) => {
    if (names.find(selector) !== undefined) return names.resolveMany(selector, undefined);
    const named = names.resolveMany(selector.replace(/^\+|\+$/g, ''), undefined);
    return selector.endsWith('+') ? [...reachable(named, (name) => dependents.get(name) ?? [])] : named;
  });
  const edges = new Map(nodes.map((node) => [node.name, node.edges]));
  return reachable(picked.flat(), (name) => edges.get(name)?.keys() ?? []);
}
