/** For a value that an earlier step guarantees. Its absence is a bug, which must not pass as an empty value. */
export function required<T>(value: T | null | undefined, what: string): T {
  if (value === undefined || value === null) throw new Error(`${what} is missing`);
  return value;
}
