// Reads the CSV that PostgreSQL's COPY wrote for a source.
import { fail } from '../../diagnostics/diagnostic.js';
import { filePath } from '../../sql/quote.js';
import { type Dump, type Finding, type InputFile, type Reader, rawName } from '../format.js';
import { CSV_SIZES } from '../limits.js';
import { fromDump } from './dump-values.js';
import { profileDump } from './profile.js';

/** A dump starts with a line of its own, and each row with an empty field, so that no line is empty. */
function rowsOf({ path, dump }: InputFile): string {
  const columns = (dump as Dump).columns.map((_, index) => `${rawName(index)}: 'VARCHAR'`);
  return `read_csv(${filePath(path)}, auto_detect = false, hive_partitioning = false, compression = 'uncompressed', header = true,
    columns = {start: 'VARCHAR', ${columns.join(', ')}}, delim = ',', quote = '"', escape = '"', allow_quoted_nulls = false, ${CSV_SIZES})`;
}

export const postgresReader: Reader = {
  profile: (connection, file) => profileDump(connection, (file.dump as Dump).columns, rowsOf(file)),
  async relation(_connection, file, { findings }): Promise<string> {
    const keys = (file.dump as Dump).order.map((position) => findings[position] as Finding);
    const byValue = keys.map(
      (finding) => fromDump(rawName(finding.position), finding, finding.type ?? 'VARCHAR').value,
    );
    // Values that are equal but spelt differently, such as 0 and -0, are ordered by their text.
    const order = [...byValue, ...keys.map(({ position }) => rawName(position))];
    return `SELECT * FROM ${rowsOf(file)}${keys.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''}`;
  },
  convert: fromDump,
  explain: async (file, problem) =>
    fail(
      'source-invalid',
      `cannot read ${file.shown}: ${problem.summary}`,
      undefined,
      'leave very large values out, with a query',
    ),
  locate: async () => undefined,
};
