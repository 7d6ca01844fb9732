/** Size limits, set far above real use. A spec beyond them is refused before it can cost time or memory. */
export const LIMITS = {
  fileBytes: 8 * 1024 * 1024,
  lockBytes: 256 * 1024 * 1024,
  nesting: 64,
  /** Values in a file once every alias is counted in full. */
  values: 2_000_000,
  tasks: 20_000,
  opsPerTask: 200,
  templateRows: 100_000,
  /** Columns that `one_hot` or `pivot` may make. */
  spreadColumns: 1000,
} as const;
