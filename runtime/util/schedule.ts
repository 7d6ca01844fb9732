interface Node {
  readonly name: string;
  /** Names that are not among the nodes count as done. */
  readonly dependsOn: readonly string[];
}

/** Visits each node once all that it depends on have been visited, at most `width` at a time. `visit` must not fail. */
export function schedule<T extends Node>(
  nodes: readonly T[],
  width: number,
  visit: (node: T) => Promise<void>,
): Promise<void> {
  const dependents = new Map<string, T[]>(nodes.map(({ name }) => [name, []]));
  const unmet = new Map<T, number>();
  for (const node of nodes) {
    const among = node.dependsOn.filter((name) => dependents.has(name));
    for (const name of among) dependents.get(name)?.push(node);
    unmet.set(node, among.length);
  }
  const ready = nodes.filter((node) => unmet.get(node) === 0);
  let started = 0;
  let finished = 0;
  return new Promise((resolve, reject) => {
    const finish = (node: T): void => {
      finished++;
      for (const dependent of dependents.get(node.name) ?? []) {
        const left = (unmet.get(dependent) ?? 0) - 1;
        unmet.set(dependent, left);
        if (left === 0) ready.push(dependent);
      }
      startReady();
    };
    const startReady = (): void => {
      if (finished === nodes.length) resolve();
      while (started < ready.length && started - finished < width) {
        const node = ready[started++] as T;
        visit(node).then(() => finish(node), reject);
      }
    };
    startReady();
  });
}
