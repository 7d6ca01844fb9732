// Reads the CSV that PostgreSQL's COPY wrote for a source.

import { filePath } from '../../sql/quote.js';
import { required } from '../../util/required.js';
import { type Dump, failSource, type InputFile, type Reader, rawName } from '../format.js';
import { CSV_SIZES } from '../limits.js';
import { fromDump } from './dump-values.js';
import { profileDump } from './profile.js';

const dumpOf = ({ dump }: InputFile): Dump => required(dump, 'the description of a dump');

/** A dump starts with a line of its own, and each row with an empty field, so that no line is empty. */
function rowsOf(file: InputFile): string {
  const columns = dumpOf(file).columns.map((_, index) => `${rawName(index)}: 'VARCHAR'`);
  return `read_csv(${filePath(file.path)}, auto_detect = false, hive_partitioning = false, compression = 'uncompressed', header = true,
    columns = {start: 'VARCHAR', ${columns.join(', ')}}, delim = ',', quote = '"', escape = '"', allow_quoted_nulls = false, ${CSV_SIZES})`;
}

export const postgresReader: Reader = {
  profile: (connection, file) => profileDump(connection, dumpOf(file).columns, rowsOf(file)),
  async relation(_connection, file, { findings }): Promise<string> {
    const keys = dumpOf(file).order.map((position) => required(findings[position], 'a sort column'));
    const byValue = keys.map(
      (finding) => fromDump(rawName(finding.position), finding, finding.type ?? 'VARCHAR').value,
    );
    // Values that are equal but spelt differently, such as 0 and -0, are ordered by their text.
    const order = [...byValue, ...keys.map(({ position }) => rawName(position))];
    return `SELECT * FROM ${rowsOf(file)}${keys.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''}`;
  },
  convert: fromDump,
  explain: (file, problem) =>
    failSource(`cannot read ${file.shown}: ${problem.summary}`, 'leave very large values out, with a query'),
};
