export interface JsonLayout {
  /** The key at each position. A column's name may differ from it. */
  readonly keys?: readonly string[];
  readonly encoding: string;
  /** DuckDB reads a copy in plain UTF-8. */
  readonly isCopied: boolean;
  readonly objectBytes: number;
  readonly rowsKey?: readonly string[];
}
