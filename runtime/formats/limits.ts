const MIB = 1024 * 1024;

export const READ_LIMITS = {
  lineBytes: 16 * MIB,
  columns: 16_384,
  nesting: 100,
  jsonRowBytes: 64 * MIB,
  /** For a JSON file that is one row. */
  jsonDocumentBytes: 1024 * MIB,
  /** Gzip, or a part of a workbook, may unpack to `unpackedRatio` times its size, and always to `unpackedBytes`. */
  unpackedBytes: 256 * MIB,
  unpackedRatio: 200,
  /** A workbook's shared strings are held in memory. */
  sharedStringBytes: 512 * MIB,
} as const;

export const inMib = (bytes: number): string => `${bytes / MIB} MiB`;

export const UNPACKED_LIMIT = `${inMib(READ_LIMITS.unpackedBytes)} and ${READ_LIMITS.unpackedRatio} times its size`;

export const unpacksTooFar = (packed: number, unpacked: number): boolean =>
  unpacked > Math.max(READ_LIMITS.unpackedBytes, packed * READ_LIMITS.unpackedRatio);

/** Left to itself, DuckDB makes its buffers 16 lines long, which makes a read three times slower. */
export const CSV_SIZES = `max_line_size = ${READ_LIMITS.lineBytes}, buffer_size = ${READ_LIMITS.lineBytes}`;
