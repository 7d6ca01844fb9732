/** Gives nothing if the work throws. It is for steps whose failure does not matter, such as tidying up. */
export function ignoreErrors<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
