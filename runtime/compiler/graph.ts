import { type Diagnostic, error } from '../diagnostics/diagnostic.js';
import { listed } from '../diagnostics/wording.js';
import type { SourceLocation } from '../plan/plan.js';
import { getOrAdd } from '../util/maps.js';

export interface GraphNode {
  readonly name: string;
  /** What it depends on, each with the place that says so. */
  readonly edges: ReadonlyMap<string, SourceLocation>;
}

/** Each node after all that it depends on, and otherwise in the order given. Cycles are reported. */
export function inDependencyOrder<T extends GraphNode>(nodes: readonly T[], diagnostics: Diagnostic[]): T[] {
  const byName = new Map(nodes.map((node) => [node.name, node]));
  const state = new Map<string, 'open' | 'done'>();
  const ordered: T[] = [];
  // An explicit stack, as a chain may be thousands of tasks long.
  const stack: { node: T; rest: Iterator<[string, SourceLocation]> }[] = [];
  const open = (node: T): void => {
    state.set(node.name, 'open');
    stack.push({ node, rest: node.edges.entries() });
  };
  for (const root of nodes) {
    if (!state.has(root.name)) open(root);
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const next = top.rest.next();
      if (next.done) {
        state.set(top.node.name, 'done');
        ordered.push(top.node);
        stack.pop();
        continue;
      }
      const [name, place] = next.value;
      const target = byName.get(name);
      if (target && !state.has(name)) open(target);
      else if (state.get(name) === 'open') {
        const cycle = [
          ...stack.slice(stack.findIndex(({ node }) => node.name === name)).map(({ node }) => node.name),
          name,
        ];
        const path = cycle.length > 20 ? listed(cycle) : cycle.join(' → ');
        const help = 'remove one of these dependencies; from, joins, SQL, assertions and needs all make one';
        diagnostics.push(error('cycle', `tasks depend on one another in a cycle: ${path}`, place, help));
      }
    }
  }
  return ordered;
}

/** The starting names with everything that `next` leads to. */
export function reachable(start: Iterable<string>, next: (name: string) => Iterable<string>): Set<string> {
  const found = new Set(start);
  for (const name of found) for (const other of next(name)) found.add(other);
  return found;
}

/** For each name, the nodes that depend on it directly. */
export function dependentsOf(nodes: readonly GraphNode[]): Map<string, string[]> {
  const dependents = new Map<string, string[]>();
  for (const { name, edges } of nodes)
    for (const dependency of edges.keys()) getOrAdd(dependents, dependency, () => []).push(name);
  return dependents;
}
